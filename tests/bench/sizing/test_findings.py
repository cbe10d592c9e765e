import base64
import dataclasses
import json
import re
import shutil
from pathlib import Path

import pytest

import wpp_bench
import wpp_gym
from bench.benchmark_support import skip_pictures
from wpp_bench.sizing.plants import size_of

FIXTURES = Path(__file__).parents[2] / "fixtures"
STORED = {"sizing.json", "dispatch.csv"}


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_a_stored_result_opens_whole(version, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    stored = json.loads((FIXTURES / version / "sizing.json").read_text())
    sizing = wpp_bench.load_sizing(FIXTURES / version)
    assert (stored | {"format_version": 3}).items() <= json.loads(sizing.to_json()).items()
    assert sizing.ageing.is_on == (version != "v1") and sizing.split == ("test" if version == "v1" else "all")
    assert sizing.best == tuple(stored["best"]) and sizing.finance.life_years == 15
    assert len(sizing.table()) == len(stored["sizes"]) and sizing.by_quarter().empty == (version == "v1")
    paths = sizing.write(tmp_path)
    assert wpp_bench.load_sizing(paths[0]) == sizing
    for shown in (str(sizing), paths[-1].read_text(encoding="utf-8")):
        assert f"{stored['sizes'][0]['net_present_value']:,.0f}" in shown


def test_the_test_split_with_no_ageing_gives_the_released_figures():
    released = wpp_bench.load_sizing(FIXTURES / "v1")
    farm = wpp_gym.load_scenario(FIXTURES / "v1/farm.toml")
    with pytest.warns(UserWarning):
        sizing = wpp_bench.size_battery(
            farm, [20], [10], policy="balance", split="test", ageing=False, **vars(released.finance)
        )
    # Its few days gave intervals then, which covered too seldom.
    expected = {
        name: None if name.endswith(("_low", "_high")) else value for name, value in released.sizes[0].items()
    }
    assert {name: sizing.sizes[0][name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "wpp-gym results"}, "holds no results of `wpp size`"),
        ({"format_version": 4}, "format_version 4"),
        ({"sizes": []}, "is damaged"),
        ({"sizes": [{"battery_mwh": 1}]}, "is damaged"),
        ({"finance": {"interest": 7}}, "is damaged"),
    ],
)
def test_another_kind_of_file_is_refused(change, message, tmp_path):
    stored = json.loads((FIXTURES / "v2/sizing.json").read_text())
    (tmp_path / "sizing.json").write_text(json.dumps(stored | change))
    with pytest.raises(ValueError, match=message):
        wpp_bench.load_sizing(tmp_path)


def test_a_dispatch_that_was_edited_is_not_taken_for_the_studys(tmp_path):
    shutil.copytree(
        FIXTURES / "v3", tmp_path, dirs_exist_ok=True, ignore=lambda _, names: set(names) - STORED
    )
    sizing = wpp_bench.load_sizing(tmp_path)
    assert len(sizing.dispatch()) == sizing.days * 4
    (tmp_path / "dispatch.csv").write_text("time;cash\n")
    edited = wpp_bench.load_sizing(tmp_path)
    assert edited == dataclasses.replace(sizing, dispatch_csv=None)
    with pytest.raises(ValueError, match="was changed"):
        edited.dispatch()


def test_the_page_has_the_verdict_first_stands_alone_and_keeps_text_as_text():
    sizing, typed = wpp_bench.load_sizing(FIXTURES / "v3"), "<b>$x^$"
    fields = sizing.fields | {"source": sizing.fields["source"] | {"data": f"/home/analyst/{typed}.csv"}}
    named = {
        "scenario": typed,
        "policy": typed,
        "currency": typed,
        "warnings": [typed],
        "origins": {"grid_mw": typed},
    }
    page = dataclasses.replace(sizing, fields=fields, **named).to_html()

    headings = re.findall(r"<h[12]>(.*?)</h", page)
    assert "pays best" in headings[0] and headings[1:3] == [
        "Cash flow by year",
        "Dispatch on a typical day and the best day",
    ]
    best = next(size for size in sizing.sizes if size_of(size) == sizing.best)
    assert re.findall(r"<dt>(\w+).*?<dd>(.*?)<", page)[:4] == [
        ("CAPEX", f"{best['investment']:,.0f}"),
        ("NPV", f"{best['net_present_value']:,.0f}"),
        ("IRR", f"{100 * best['internal_rate_of_return']:.1f} %"),
        ("Payback", f"year {best['payback_year']}"),
    ]
    sources = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(sources) == 6 and all(source.startswith("data:image/svg+xml") for source in sources)
    for content in (page, *(base64.b64decode(source.partition(",")[2]).decode() for source in sources)):
        assert "<b>" not in content and "&lt;b&gt;$x^$" in content
    assert "analyst" not in page and "<script" not in page
    # Every field has its row, but the three of the battery that the study sets.
    sections = [fields[name] for name in ("plant", "market", "reserve", "support")]
    names = set().union(*sections, *map(vars, (sizing.finance, sizing.ageing, sizing.operation)))
    assert names - set(re.findall(r"<code>(\w+)", page)) == {"battery_mwh", "battery_mw", "initial_mwh"}

import base64
import dataclasses
import json
import re
from pathlib import Path

import pytest

import wpp_bench
import wpp_gym
from bench.benchmark_support import skip_pictures

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_result_opens_whole(version, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    stored = json.loads((FIXTURES / version / "sizing.json").read_text())
    sizing = wpp_bench.load_sizing(FIXTURES / version)
    assert (stored | {"format_version": 2}).items() <= json.loads(sizing.to_json()).items()
    assert sizing.ageing.is_on == (version == "v2") and sizing.split == {"v1": "test", "v2": "all"}[version]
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
        ({"format_version": 3}, "format_version 3"),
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


def test_the_page_has_the_verdict_first_stands_alone_and_keeps_text_as_text():
    sizing, typed = wpp_bench.load_sizing(FIXTURES / "v2"), "<b>$x^$"
    fields = sizing.fields | {"source": sizing.fields["source"] | {"data": f"/home/analyst/{typed}.csv"}}
    named = {"scenario": typed, "policy": typed, "currency": typed, "warnings": [typed]}
    page = dataclasses.replace(sizing, fields=fields, **named).to_html()

    headings = re.findall(r"<h[12]>(.*?)</h", page)
    assert "pays best" in headings[0] and headings[1:] == [
        "Value against size",
        "Value by market",
        "Value by year and quarter",
        "What moves the NPV most",
        "Assumptions",
    ]
    sources = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(sources) == 4 and all(source.startswith("data:image/svg+xml") for source in sources)
    for content in (page, *(base64.b64decode(source.partition(",")[2]).decode() for source in sources)):
        assert "<b>" not in content and "&lt;b&gt;$x^$" in content
    assert "analyst" not in page and "<script" not in page
    # Every field has its row, in words, but the three of the battery that the study sets.
    sections = [fields[name] for name in ("plant", "market", "intraday", "reserve", "source")]
    count = sum(map(len, [*sections, vars(sizing.finance), vars(sizing.ageing)])) - 3
    labels = re.findall(r'<th scope="row">(.*?)</th>', page.partition('<div class="assumptions">')[2])
    assert len(labels) >= count and not [label for label in labels if re.fullmatch(r"\w+_\w+", label)]

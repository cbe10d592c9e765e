"""What `wpp benchmark` prints and writes."""

import base64
import csv
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import wpp_agents
import wpp_bench
import wpp_gym
from bench.benchmark_support import command_in_process, write_suite
from wpp_bench.report import charts
from wpp_gym.rules import CASH_LABELS, IMBALANCE
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces

NAMES = ["<script>alert(1)</script>", "=1+1", "[red]x[/]", "$\\frac$ & _风", "\x1b[2Jwipe\n"]
SHORT = ["--set", "episode_slots=24", "--episodes", 5, "--bound", "none", "--workers", 0]


@pytest.fixture
def wpp(monkeypatch, capsys):
    return command_in_process(monkeypatch, capsys)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_json_and_the_table_show_the_same_figures(wpp):
    arguments = ["benchmark", "--agents", "balance,random", *SHORT]
    table, (task,) = wpp(*arguments).stdout, json.loads(wpp(*arguments, "--json").stdout)["tasks"]
    assert [row["agent"] for row in task["rows"]][-2:] == ["random", "genie"]
    for row in task["rows"]:
        (line,) = re.findall(rf"^{row['agent']} .*", table, re.MULTILINE)
        assert f"{row['profit']:,.0f} ± {row['profit_high'] - row['profit']:,.0f}" in line
        assert f"{100 * row['genie_share']:.1f} %" in line and f"{row['score']:.3f}" in line
    assert "With 5 episodes the intervals are rough" in table


def test_an_agent_that_cannot_serve_the_scenario_is_skipped_and_the_command_succeeds(wpp):
    done = wpp("benchmark", "--scenario", "hourly", "--agents", "dp", *SHORT)
    assert done.returncode == 0 and re.search("Skipped dp: .*mpc", done.stdout, re.DOTALL)


def test_agents_that_nobody_asked_for_take_one_line_and_the_title_says_what_the_money_is(wpp, monkeypatch):
    monkeypatch.setattr("wpp_bench.entrants.lineup.BASELINES", ("no-storage", "affine", "dp"))
    arguments = [
        "benchmark",
        "--scenario",
        "day-ahead",
        *SHORT,
        "--set",
        "currency=DKK",
        "--set",
        "episode_slots=72",
    ]
    shown = wpp(*arguments).stdout
    assert "\nCannot play here: affine, dp. --agents NAME says why.\n" in shown and "GiB" not in shown
    assert "in DKK" in shown and "discounted" not in shown
    assert "signs one contract" in wpp(*arguments, "--json").stdout
    assert "profit discounted" in wpp("benchmark", "--agents", "no-storage", *SHORT).stdout


def test_the_stacked_markets_lead_with_capture_and_reach_every_file(wpp, tmp_path):
    arguments = ["--scenario", "markets-v1", "--agents", "random", *SHORT, "--set", "episode_slots=144"]
    arguments += ["--set", "export_fee=1", "--set", "premium=5"]
    shown = wpp("benchmark", *arguments, "--out", tmp_path).stdout
    assert shown.splitlines()[2].split()[:3] == ["agent", "capture", "profit"]
    (task,) = wpp_bench.load_results(tmp_path).tasks
    assert {row.agent for row in task.scored_agents} == {"random", "no-storage", "forecast"}
    episodes = pd.read_csv(tmp_path / "episodes.csv").query("agent == 'random'")
    assert episodes[list(CASH_LABELS)].sum(axis=1).to_numpy() == pytest.approx(episodes.profit)
    assert episodes.reserve_cash.all() and episodes.intraday_cash.all()
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(CASH_LABELS.values()) < set(Page(html).texts)
    assert len(re.findall(r"<h\d[^>]*>markets", html)) == 1


def test_a_cautious_agent_plans_with_the_cost_and_does_not_pay_it(wpp, tmp_path):
    arguments = ["--scenario", "day-ahead", "--agents", "no-storage", *SHORT, "--set", "episode_slots=72"]
    done = wpp("benchmark", *arguments, "--imbalance-costs", "30,3", "--out", tmp_path)
    assert "before that charge" in " ".join(done.stdout.split()) and (tmp_path / "risk.png").exists()
    (task,) = wpp_bench.load_results(tmp_path).tasks
    scenario = wpp_gym.load_scenario("day-ahead", episode_slots=72, imbalance_cost=30)
    agent = wpp_agents.make_agent("no-storage", scenario)
    played = rollout(agent, scenario, draw_traces(scenario, 5, 0), record=True)
    charge = 30 * np.abs(played.flows[..., IMBALANCE]).sum(axis=1)
    profits = task.table().profit
    assert profits["no-storage"] != profits["no-storage imbalance_cost=30"]
    assert profits["no-storage imbalance_cost=30"] == pytest.approx((played.profit + charge).mean())
    (line,) = charts.risk_chart([task]).axes[0].lines
    assert list(line.get_ydata()) == [
        profits[f"no-storage{cost}"] for cost in ("", " imbalance_cost=3", " imbalance_cost=30")
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "papr"], "Did you mean 'paper'"),
        (["--suite", "standart"], "Did you mean 'standard'"),
        (["--suite", "quick", "--scenario", "paper"], "not both"),
        (["--set", "battery_mwh"], "--set takes field=value"),
        (["--set", "battery_mwh=-1"], "battery_mwh must be at least 0, not -1"),
        (["--agents", "mcp"], "Did you mean 'mpc'"),
        (["--agents", ","], "--agents needs names"),
        (["--episodes", 0], "episodes must be at least 1"),
        (["--bound", "tight"], "bound must be 'none' or 'quick' or 'full'"),
        (["--imbalance-costs", "5;9"], "--imbalance-costs needs numbers"),
        (["--imbalance-costs", "5,nan"], "imbalance_costs must be"),
        (["--workers", -1], "workers must be at least 0"),
        (["--out", __file__], "is a file"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(wpp, arguments, message):
    done = wpp("benchmark", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and done.stderr.count("\n") == 1


def test_out_writes_files_that_agree_and_keep_names_as_text(wpp, tmp_path):
    agents = ", ".join(f'{{ agent = "mine:Constant", label = {json.dumps(name)} }}' for name in NAMES)
    table = 'scenario = "paper"\nlabel = "@<b>"\nset = { episode_slots = 24 }\nsweep = { battery_mwh = [90, 900] }'
    out = tmp_path / "out"
    done = wpp(
        "benchmark",
        "--suite",
        write_suite(tmp_path, agents, table),
        "--out",
        out,
        "--workers",
        0,
        "--seed",
        3,
    )
    assert done.returncode == 0
    assert all(name in done.stdout for name in NAMES[:4]) and r"\x1b[2Jwipe\n" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr and "building" not in done.stdout

    results = wpp_bench.load_results(out)
    assert results.to_json() == (out / "results.json").read_text()
    assert set(NAMES) < set(results.table().agent) and "numpy" in results.versions

    episodes = pd.read_csv(out / "episodes.csv")
    assert sorted(set(episodes.seed)) == list(range(3, 9))
    means = episodes.groupby(["task", "agent"]).profit.mean()
    assert sorted(means) == pytest.approx(sorted(results.table().profit))
    with (out / "episodes.csv").open(encoding="utf-8-sig") as file:
        assert not any(cell.startswith(("=", "@")) for row in csv.reader(file) for cell in row)

    page = Page((out / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "link"}
    assert {*NAMES[:4], "Leaderboard", "Where the money came from", "A sample episode"} < set(page.texts)
    assert any(text.startswith("Profit against capacity") for text in page.texts)
    assert len(page.links) == 4 and all(link.startswith("data:") for link in page.links)
    for chart in page.links[:3]:
        assert NAMES[3] in ElementTree.fromstring(base64.b64decode(chart.partition(",")[2])).itertext()


def test_a_report_of_one_episode_in_which_an_agent_failed_is_still_written(tmp_path):
    results = wpp_bench.run_suite(write_suite(tmp_path, '"mine:broken"'), episodes=1, out=tmp_path)
    assert [row.agent for row in results.failures] == ["mine:broken"]
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "FAILED mine:broken" in html and "One episode gives no interval" in html


def test_a_reason_to_distrust_a_score_stays_with_the_results(tmp_path):
    agent = '{ agent = "mine:Constant", label = "in MW", options = { bid = 50 }, seeds = [0, 1] }'
    (task,) = wpp_bench.run_suite(write_suite(tmp_path, agent)).tasks
    assert any(note.startswith("in MW: ") for note in task.notes)

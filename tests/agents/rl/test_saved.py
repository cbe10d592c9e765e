import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from wpp_agents import UnsupportedScenario, load_agent
from wpp_agents.rl.saved import _digest, load_agents
from wpp_gym import load_scenario

FIXTURES = Path(__file__).parents[2] / "fixtures"
AGENT = FIXTURES / "v1" / "agent"


def stored(folder):
    return {
        name: np.array(rows, dtype=np.float32)
        for name, rows in json.loads((folder / "actions.json").read_text()).items()
    }


@pytest.mark.parametrize(
    "name", ["v1/agent", "v1/auction-agent", "v2/pathwise-run", "v2/planner-agent", "v2/stacked-agent"]
)
def test_a_stored_agent_gives_its_stored_actions(name):
    agent, case = load_agent(FIXTURES / name), stored(FIXTURES / name)
    for policy in (agent, pickle.loads(pickle.dumps(agent))):
        np.testing.assert_allclose(policy.predict(case["observations"])[0], case["actions"], atol=1e-6)
    np.testing.assert_allclose(agent.predict(case["observations"][1])[0], case["actions"][1], atol=1e-6)


def test_saved_again_and_loaded_in_a_new_process_it_gives_the_same_actions_without_torch(tmp_path):
    cases, expected = {}, []
    for name in ("v1/agent", "v2/planner-agent"):
        agent, observations = load_agent(FIXTURES / name), stored(FIXTURES / name)["observations"].tolist()
        (folder := tmp_path / agent.algo).mkdir()
        agent.save(folder)
        cases[str(folder)] = observations
        expected.append(agent.predict(observations)[0].tolist())
    script = (
        "import json, sys, wpp_agents\n"
        "cases = json.load(sys.stdin).items()\n"
        "print([wpp_agents.load_agent(folder).predict(rows)[0].tolist() for folder, rows in cases])\n"
        "wpp_agents.make_agent('pretrained', 'paper')\n"
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=json.dumps(cases), text=True)
    assert json.loads(printed) == expected


def test_an_agent_fits_other_wind_and_prices_but_no_other_plant_or_market():
    agent = load_agent(AGENT)
    for scenario in (
        "paper-constant",
        load_scenario("paper", episode_slots=8, initial_mwh=50, contract_mw=100),
    ):
        agent.check_fits(scenario)
    with pytest.raises(UnsupportedScenario, match=r"battery_mwh=300\.0.*battery_mwh=600\.0"):
        agent.check_fits(load_scenario("paper", battery_mwh=600))
    with pytest.raises(UnsupportedScenario, match="does not fit day-ahead"):
        agent.check_fits("day-ahead")
    with pytest.raises(ValueError, match="another scenario"):
        agent.predict(np.zeros(154))


@pytest.mark.parametrize("change", [{"contract_block_slots": 2}, {"solar_mw": 3}, {"reserve_mw": 0}])
def test_an_agent_refuses_fields_that_give_its_entries_another_meaning(change):
    agent = load_agent(FIXTURES / "v2" / "planner-agent")
    with pytest.raises(UnsupportedScenario, match=f"made for {next(iter(change))}="):
        agent.check_fits(load_scenario(agent.scenario, **change))


def edited(change, sign=False):
    def edit(text):
        content = json.loads(text)
        change(content)
        if sign:
            del content["sha256"]
            content["sha256"] = _digest(content)
        return json.dumps(content)

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "not valid JSON"),
        (lambda text: text[:-200], "not valid JSON"),
        (lambda text: "[1]", "not an agent"),
        (edited(lambda content: content["network"]["layers"][0]["bias"].reverse()), "checksum"),
        (edited(lambda content: content.update(format_version=4)), "format_version 4"),
        (edited(lambda content: content["network"]["layers"].pop(), sign=True), "working agent"),
        (edited(lambda content: content.pop("seed"), sign=True), "working agent"),
    ],
)
def test_a_damaged_file_is_named_with_its_fault(tmp_path, damage, message):
    (tmp_path / "agent.json").write_text(damage((AGENT / "agent.json").read_text()))
    with pytest.raises(ValueError, match=f"agent.json.*{message}"):
        load_agent(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_is_not_damaged(tmp_path, encoding):
    text = json.dumps(json.loads((AGENT / "agent.json").read_text()), indent=2, sort_keys=True)
    (tmp_path / "copy.json").write_text(text, encoding=encoding, newline="\r\n")
    assert load_agent(tmp_path / "copy.json").network.to_dict() == load_agent(AGENT).network.to_dict()


def test_of_several_seeds_the_best_in_validation_is_loaded(tmp_path):
    text = (AGENT / "agent.json").read_text()
    for seed, profit in ((2, 5), (9, 7), (10, 6)):
        fields = {"seed": seed, "learning_curve": {"steps": [1, 30_000], "profit": [profit, seed / 10]}}
        (tmp_path / f"seed-{seed}").mkdir()
        rewrite = edited(lambda content, fields=fields: content.update(fields), sign=True)
        (tmp_path / f"seed-{seed}" / "agent.json").write_text(rewrite(text))
    assert [agent.seed for agent in load_agents(tmp_path)] == [2, 9, 10]
    assert load_agent(tmp_path).seed == 9


def test_an_unfinished_seed_is_left_out_and_unlike_seeds_are_noted(tmp_path, caplog):
    def write(seed, steps, **recipe):
        def change(content):
            content.update(seed=seed, learning_curve={"steps": [steps], "profit": [1]})
            content["recipe"].update(recipe)

        (tmp_path / f"seed-{seed}").mkdir()
        text = edited(change, sign=True)((AGENT / "agent.json").read_text())
        (tmp_path / f"seed-{seed}" / "agent.json").write_text(text)
        caplog.clear()
        return [agent.seed for agent in load_agents(tmp_path)]

    assert write(0, 3_000) == [0]
    assert "has done 3,000 of its 30,000 steps. Finish it" in caplog.text
    assert write(1, 30_000) == [1]
    assert "steps, and is left out" in caplog.text
    assert write(2, 30_000, copies=3) == [1, 2]
    assert "not trained alike: copies was 64 and is 3" in caplog.text


@pytest.mark.parametrize("path", ["model.zip", "model", "."])
def test_a_model_of_stable_baselines_is_told_how_to_play(tmp_path, path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("policy.pth", "")
    with pytest.raises(ValueError, match=r"model\.zip is a model of Stable-Baselines3.*PPO\.load"):
        load_agent(tmp_path / path)


def test_a_path_without_an_agent_says_so(tmp_path):
    with pytest.raises(ValueError, match=r"holds no agent\.json"):
        load_agent(tmp_path)
    with pytest.raises(ValueError, match="no such folder"):
        load_agent(tmp_path / "typo")

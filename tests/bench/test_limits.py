"""Past a limit comes a clear refusal, before memory is asked for."""

import json
import os
import subprocess
import sys

import pytest

# Each would need far more than the cap of 2 GiB.
UNDER_A_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
import gymnasium as gym, wpp_agents, wpp_bench, wpp_gym
for name in ("huge.csv", "huge.toml", "agent.json", "results.json"):
    with open(name, "wb") as file:
        file.truncate(2**33)
messages = []
for attempt in sys.argv[1:]:
    try:
        eval(attempt)
        messages.append("accepted")
    except ValueError as refusal:
        messages.append(str(refusal))
print(json.dumps(messages))
"""
ATTEMPTS = {
    "gym.make('WindStorage-v0', episode_slots=10**10)": "episode_slots must be at most 2,000,000",
    "gym.make('WindStorage-v0', lead_slots=10**9)": "lead_slots must be at most 2,000",
    "gym.make('WindStorage-v0', batch_slots=10**9)": "batch_slots must be at most 2,000",
    "gym.make('WindStorage-v0', slot_hours=1e-9)": "at least one minute",
    "gym.make_vec('WindStorage-v0', 10**9)": "num_envs must be at most 1,000,000",
    "gym.make_vec('WindStorage-v0', 1024, episode_slots=10**6)": "limit of 4 GiB",
    "wpp_agents.make_agent('dp', 'hourly')": "1 GiB",
    "wpp_agents.make_agent('dp', 'paper', step_mw=0.001)": "1 GiB",
    "wpp_agents.make_agent('dp', wpp_gym.load_scenario('paper', lead_slots=2000))": "1 GiB",
    "wpp_bench.evaluate('random', 'paper', episodes=10**10)": "episodes must be at most",
    "wpp_gym.load_scenario('huge.toml')": "1 MiB",
    "wpp_gym.data.read_series('huge.csv')": "200 MB",
    "wpp_agents.load_agent('agent.json')": "MiB",
    "wpp_bench.load_results('results.json')": "MiB",
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_each_limit_refuses_under_a_memory_cap(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *ATTEMPTS],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for expected, message in zip(ATTEMPTS.values(), json.loads(done.stdout), strict=True):
        assert expected in message

import pytest

import wpp_bench
from bench.benchmark_support import command_in_process


@pytest.fixture
def wpp(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_in_process(monkeypatch, capsys)


def test_the_row_is_the_extra_profit_on_the_standard_episodes_and_a_name_stays_text(wpp):
    done = wpp("leaderboard", "balance", "--name", "<a|b>", "--tasks", "paper", "--workers", 0)
    mine, without = (
        wpp_bench.evaluate(name, "paper", 200, 100_000).profit.mean() for name in ("balance", "no-storage")
    )
    assert rf"| \<a\|b\> | {100 * (mine / without - 1):+.1f} % | – | – | – | – |" in done.stdout
    assert "wpp leaderboard balance --name '<a|b>' --tasks paper" in done.stdout
    assert "200 episodes from seed 100000" in done.stdout and "numba" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["runs/{scenario}"], "There is no folder"), (["mpc", "--tasks", "gb"], "gb-v1")],
)
def test_a_mistake_is_refused(wpp, arguments, message):
    done = wpp("leaderboard", *arguments)
    assert done.returncode == 2 and message in done.stderr

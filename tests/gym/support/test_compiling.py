import contextlib
import gc
import importlib
import io
import itertools
import os
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

from wpp_gym.support.compiling import in_place, working_seconds

CALLEE = "from wpp_gym.support.compiling import compiled\n@compiled\ndef value(): return {}\n"
CONSTANTS = """
from typing import NamedTuple
import numpy as np
ONE, TABLE = {0}, np.array([{0}])
Pair = NamedTuple("Pair", [(name, int) for name in {1!r}])
"""
KERNELS = """
import wpp_constants
from wpp_constants import ONE, Pair
from wpp_gym.support.compiling import compiled, part, unpacker
unpacked = unpacker(Pair)
@compiled
def through_callee(): return defined_later()
@part
def defined_later(): return ONE
@compiled
def by_module(): return wpp_constants.TABLE[0]
@compiled
def by_argument(pair): return pair.a
@compiled
def by_unpacking(packed): return unpacked(packed).a
@compiled
def unrelated(): return 0
"""
CALLS = """
import numpy as np, wpp_kernels as k
print(k.through_callee(), k.by_module(), k.by_argument(k.Pair(1, 2)), k.by_unpacking(np.array([1.0, 2])), k.unrelated())
print(len(k.unrelated.stats.cache_hits))
"""


def printed(code, folder, **variables):
    environment = (
        os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    )
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def printed_here(code):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, {})
    return output.getvalue().split()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """This process imports from `tmp_path` and caches there, as those of `printed` do."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


@pytest.mark.parametrize("has_internals", [True, False])
def test_a_cached_kernel_follows_a_constant_in_a_file_without_kernels(
    tmp_path, monkeypatch, here, has_internals
):
    moved = ""
    if not has_internals:
        moved = "import numba.core.caching as c; del c.CompileResultCacheImpl\n"
        monkeypatch.setattr("wpp_gym.support.compiling._tuned_kernel", None)
    for value, fields in ((1, "ab"), (2, "ba")):
        (tmp_path / "wpp_constants.py").write_text(CONSTANTS.format(value, fields))
        (tmp_path / "wpp_kernels.py").write_text("# A comment\n" * value + KERNELS)
        *values, hits = printed_here(CALLS) if value == 1 else printed(moved + CALLS, tmp_path)
        assert values == [str(value)] * 4 + ["0"]
        assert int(hits) == (has_internals and value == 2)
        assert any((tmp_path / "cache").rglob("*.nbc"))


def test_envs_and_agents_play_the_same_without_the_compiler(tmp_path):
    code = """
import wpp_gym.vector, wpp_agents, wpp_bench
for name, agent in (("paper", "balance"), ("markets", "no-storage")):
    scenario = wpp_gym.load_scenario(name, episode_slots=72)
    print(wpp_bench.evaluate(wpp_agents.make_agent(agent, scenario), scenario, episodes=1).profit[0])
batch = wpp_gym.vector.WindStorageVectorEnv(128, episode_slots=8)
print(batch.reset(seed=0)[0].sum())
"""
    plain = printed(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert list(map(float, plain)) == pytest.approx(list(map(float, printed_here(code))), rel=1e-5)


def test_min_and_max_in_a_kernel_are_pythons():
    def extremes(a, b):
        return min(a, b), max(a, b), min(a, 1, b), max((b, a))

    kernel = in_place(extremes)
    for pair in itertools.product([-0.0, 0.0, 2.5, -np.inf, np.nan], repeat=2):
        assert repr(kernel(*pair)) == repr(tuple(map(float, extremes(*pair))))


def test_the_compiler_clock_stands_still_while_numba_compiles(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: now[0])
    monkeypatch.setattr(working_seconds.__self__, "_spent_seconds", 0.0)

    def double(value):
        raise NotImplementedError

    @numba.extending.overload(double)
    def slow_to_compile(value):
        now[0] += 100
        return lambda value: 2 * value

    assert numba.njit(lambda value: double(value))(2) == 4
    now[0] += 1
    assert now[0] > 100
    assert working_seconds() == 1


def test_a_damaged_or_full_cache_only_costs_time_and_compiling_is_announced(
    tmp_path, monkeypatch, capsys, here
):
    (tmp_path / "wpp_callee.py").write_text(CALLEE.format(7))

    def has_compiled():
        monkeypatch.setenv("WPP_GYM_COMPILE_QUIETLY", "")
        sys.modules.pop("wpp_callee", None)
        assert importlib.import_module("wpp_callee").value() == 7 and gc.isenabled()
        return "compiling" in capsys.readouterr().err

    def refuse(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as full_disk:
        full_disk.setattr("pathlib.Path.write_bytes", refuse)
        assert has_compiled()
    assert has_compiled()
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert has_compiled()
    assert not has_compiled()

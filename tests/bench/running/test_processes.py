import os
import signal
import subprocess
import sys
from dataclasses import dataclass

import psutil
import pytest

from bench.benchmark_support import wait_for
from wpp_bench.running.job import Job, Outcome
from wpp_bench.running.processes import Processes
from wpp_bench.running.runner import Runner

# Python runs this as it starts, and in a worker it is slow.
SITE = """
import os, pathlib, sys, time
if "LOKY_MAX_MEMORY_LEAK_SIZE" in os.environ and "--pipe" in sys.orig_argv:
    pathlib.Path(__file__).with_name("starting").write_text(str(os.getpid()))
    time.sleep(60)
"""
MAIN = """
import sys, time
from wpp_bench.running.processes import Processes
try:
    list(Processes().run({"a": None}, 1))
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to Ctrl-C, and their children inherit that."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_while_a_worker_starts_prints_nothing_and_ends_it(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITE)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    with subprocess.Popen(
        [sys.executable, "-c", MAIN],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        worker = int(
            wait_for(lambda: (tmp_path / "starting").exists() and (tmp_path / "starting").read_text())
        )
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate(timeout=50)[1], process.returncode) == ("", 130)
    assert not psutil.pid_exists(worker)


def test_a_worker_serves_every_round_of_its_runner_and_no_longer():
    @dataclass(frozen=True)
    class Where(Job):
        title: str

        def inputs(self):
            return {"title": self.title}

        def run(self):
            return Outcome(facts={"pid": os.getpid()})

    runner = Runner(workers=1)
    (worker,) = {runner.run([Where(title)])[0].facts["pid"] for title in "ab"}
    assert worker != os.getpid()
    del runner
    wait_for(lambda: not psutil.pid_exists(worker), seconds=20)


def test_only_the_first_worker_says_that_it_compiles(monkeypatch):
    monkeypatch.delenv("WPP_GYM_COMPILE_QUIETLY")
    processes = Processes()
    workers = [processes._new_worker() for _ in range(2)]
    asked = [worker.give(os.getenv, "WPP_GYM_COMPILE_QUIETLY") for worker in workers]
    assert [answer.result() for answer in asked] == [None, "1"]

"""The rest needs Minari, and is in tests/interop."""

import sys

from bench.benchmark_support import command_in_process


def test_without_minari_it_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "minari", None)
    done = command_in_process(monkeypatch, capsys)("record", "--agent", "balance")
    assert done.returncode == 2 and 'pip install "wpp-gym[offline]"' in done.stderr

import importlib.metadata
import subprocess
import sys

HELP_FOR_EVERY_COMMAND = """
import sys
from wpp_bench.cli import app
for command in ("", "benchmark", "train", "record", "size", "bid", "data", "data import"):
    app([*command.split(), "--help"], standalone_mode=False)
app(["--version"], standalone_mode=False)
print([name for name in ("numpy", "wpp_gym", "wpp_agents") if name in sys.modules])
"""


def test_help_and_version_load_none_of_the_slow_packages():
    done = subprocess.run(
        [sys.executable, "-c", HELP_FOR_EVERY_COMMAND], capture_output=True, text=True, check=True
    )
    assert "--wind-forecast" in done.stdout
    assert done.stdout.splitlines()[-2:] == [f"wpp-gym {importlib.metadata.version('wpp-gym')}", "[]"]

import runpy
from pathlib import Path

SCRIPT = runpy.run_path(Path(__file__).parents[1] / "scripts/option_tables.py")


def test_the_docs_tables_of_options_are_the_commands():
    for path, content in SCRIPT["pages"]().items():
        assert path.read_text(encoding="utf-8") == content, "Run: python scripts/option_tables.py"


def test_a_row_has_the_flag_its_value_and_its_default():
    assert r"| `--bound none\|quick\|full` | quick |" in SCRIPT["table"]("benchmark")

import runpy
from pathlib import Path

from wpp_gym import load_scenario

SCRIPT = runpy.run_path(Path(__file__).parents[1] / "scripts/doc_tables.py")


def test_the_docs_tables_are_current_and_hold_every_field():
    pages = SCRIPT["pages"]()
    for path, content in pages.items():
        assert path.read_text(encoding="utf-8") == content, "Run: python scripts/doc_tables.py"
    for section in load_scenario().sections.values():
        for name in vars(section):
            assert any(f"| `{name}` |" in content for content in pages.values()), name


def test_a_row_has_the_flag_its_value_and_its_default():
    assert r"| `--bound none\|quick\|full` | quick |" in SCRIPT["option_table"]("wpp benchmark")

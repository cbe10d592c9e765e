import runpy
from pathlib import Path

from wpp_gym import load_scenario

SCRIPT = runpy.run_path(Path(__file__).parents[1] / "scripts/field_tables.py")


def test_the_docs_tables_of_fields_are_current_and_hold_every_field():
    pages = SCRIPT["pages"]()
    for path, content in pages.items():
        assert path.read_text(encoding="utf-8") == content, "Run: python scripts/field_tables.py"
    for section in load_scenario().sections.values():
        for name in vars(section):
            assert any(f"| `{name}` |" in content for content in pages.values()), name

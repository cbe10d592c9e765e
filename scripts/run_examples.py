"""Run notebooks on small budgets, and the Python blocks of Markdown pages, each file in an empty folder."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def run_page(page: Path, folder: str) -> None:
    blocks = re.findall(
        r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE
    )
    script = Path(folder, "example.py")
    script.write_text("\n".join(blocks), encoding="utf-8")
    subprocess.run([sys.executable, script], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def run_notebook(notebook: Path, folder: str) -> None:
    # Imported here, so that pages can be checked in an install without the development tools.
    import nbformat
    from nbclient import NotebookClient

    cells = nbformat.read(notebook, as_version=4)  # type: ignore[no-untyped-call]
    NotebookClient(cells, timeout=600, resources={"metadata": {"path": folder}}).execute()


def main() -> None:
    os.environ["WPP_QUICK"] = "1"
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for path in map(Path, sys.argv[1:]):
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            (run_notebook if path.suffix == ".ipynb" else run_page)(path, folder)
        print(f"{path.name}: ran in {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()

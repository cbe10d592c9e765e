"""`wpp data`: the named datasets, and people's own files."""

from __future__ import annotations

from typing import Annotated

import typer

app = typer.Typer(help="List and download datasets; inspect and import your own files.", no_args_is_help=True)


@app.command("list")
def list_datasets() -> None:
    """Show the named datasets, and whether each is downloaded."""
    from wpp_gym.data.datasets import DATASETS

    for dataset in DATASETS.values():
        state = f"in {dataset.folder}" if dataset.is_present else f"not downloaded: wpp data get {dataset.name}"
        print(f"{dataset.name}  {dataset.summary}\n     from {dataset.credit}\n     {state}")


@app.command()
def get(name: Annotated[str, typer.Argument(help="A name from `wpp data list`.")]) -> None:
    """Download a dataset unless it is there, check it, and print its folder."""
    from wpp_gym.data.datasets import find_dataset

    print(find_dataset(name).get())

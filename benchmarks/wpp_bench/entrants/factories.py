"""A user's `module:factory`: a function or class that takes the scenario and returns an agent."""

from __future__ import annotations

import hashlib
import importlib.util
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from wpp_bench.entrants.players import Player
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario


@dataclass(frozen=True)
class Factory(Player):
    """The module's source travels with it and runs afresh, so a worker never plays an older version.

    Nothing can tell all that a user's code depends on: files, links, variables, packages. So no score of it is stored.
    """

    module: str
    function: str
    options: Mapping[str, Any]
    file: Path
    import_folder: Path
    source: bytes = field(repr=False)
    is_storable = False

    @classmethod
    def find(cls, text: str, folder: Path, options: Mapping[str, Any]) -> Factory:
        """From `module:factory` or `file.py:factory`, looking in `folder` first."""
        module, _, function = text.rpartition(":")
        folder = folder.resolve()
        if module.endswith(".py"):
            file = folder / Path(module).expanduser()
            module, folder = file.stem, file.parent
        else:
            file = _module_file(module, folder)
        if not file.is_file():
            raise ValueError(f"The agent {text!r} needs the file {file}, which does not exist.")
        return cls(module, function, options, file, folder, file.read_bytes())

    def identity(self) -> dict[str, Any]:
        return {
            "factory": f"{self.module}:{self.function}",
            "file": str(self.file),
            "options": dict(self.options),
            "sha256": hashlib.sha256(self.source).hexdigest(),
        }

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Any]:
        with _importing_from(self.import_folder), self._fresh_module() as module:
            if not callable(factory := getattr(module, self.function, None)):
                raise ValueError(f"{self.file.name} has no function or class {self.function!r}.")
            yield factory(scenario, **self.options)

    @contextmanager
    def _fresh_module(self) -> Iterator[types.ModuleType]:
        # Under a name of its own, so that it replaces no module that is in use.
        module = types.ModuleType(f"{self.module}_{uuid.uuid4().hex}")
        module.__file__ = str(self.file)
        module.__package__ = self.module if self.file.stem == "__init__" else self.module.rpartition(".")[0]
        sys.modules[module.__name__] = module
        try:
            exec(compile(self.source, self.file, "exec", dont_inherit=True), vars(module))
            yield module
        finally:
            del sys.modules[module.__name__]


def _module_file(module: str, folder: Path) -> Path:
    """Found without running it or its packages."""
    path: list[str] | None = [str(folder), *sys.path]
    for part in module.split("."):
        spec = PathFinder.find_spec(part, path) if path and part else None
        path = list(spec.submodule_search_locations or ()) if spec else None
    if spec is None:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(module)  # An editable install may have a finder of its own.
    if spec is None or not str(spec.origin).endswith(".py"):
        raise ValueError(f"No Python module {module!r} is in {folder} or installed. Give FILE.py:factory.")
    return Path(str(spec.origin))


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Another folder may have namesakes of this one's modules, and they may be edited.

    So namesakes that are loaded stand aside meanwhile, and the user's modules are forgotten afterwards.
    """
    importlib.invalidate_caches()
    here = {name for name in set(map(_package, sys.modules)) if PathFinder.find_spec(name, [str(folder)])}
    loaded = _users_files([name for name in sys.modules if _package(name) in here - {"__main__"}])
    namesakes = {
        name for name, file in loaded.items() if folder / name not in (file.with_suffix(""), *file.parents)
    }
    aside = {name: sys.modules.pop(name) for name in list(sys.modules) if _package(name) in namesakes}
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        users = _users_files(new := sys.modules.keys() - before)
        for name in new:
            if _package(name) in users:
                del sys.modules[name]
        sys.modules.update(aside)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _users_files(modules: Iterable[str]) -> dict[str, Path]:
    """A file of each of the user's packages among them. One with compiled parts cannot be imported twice."""
    files = {name: getattr(sys.modules[name], "__dict__", {}).get("__file__") for name in modules}
    users = {name: Path(file) for name, file in files.items() if file and _is_users(Path(file).resolve())}
    compiled = {_package(name) for name, file in users.items() if file.suffix != ".py"}
    return {_package(name): file for name, file in users.items() if _package(name) not in compiled}


def _is_users(file: Path) -> bool:
    others = [Path(sysconfig.get_path("stdlib")).resolve(), *provenance.package_folders()]
    is_library = {"site-packages", "dist-packages"} & set(file.parts) or any(map(file.is_relative_to, others))
    return not is_library and file.is_file()

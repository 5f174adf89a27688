"""The Python files that a user's code imports from beside it, carried as text to workers that have no copy."""

import ast
import linecache
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, resolve_name
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from numba.extending import is_jitted

from wslap_deap.common.user_code import is_installed, is_library

Kernels = dict[tuple[str, str], object]  # numba's, by module and name


class Source(NamedTuple):
    name: str
    path: str  # the folder, for a package without an `__init__.py`
    text: str
    is_package: bool = False


class SourceLoader(Loader):
    def __init__(self, source: Source, kernels: Kernels) -> None:
        self.source, self._kernels = source, kernels

    def exec_module(self, module: ModuleType) -> None:
        name, path, text, _ = self.source
        module.__file__ = path
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)  # for tracebacks
        exec(compile(text, path, "exec"), vars(module))
        for attribute, value in list(vars(module).items()):
            if is_jitted(value):  # it has no state, and would otherwise be compiled again for every run
                setattr(module, attribute, self._kernels.setdefault((name, attribute), value))


class Siblings:
    """An import hook that serves the files that it carries, and takes up others from `folders`."""

    def __init__(self, carried: Iterable[Source], kernels: Kernels, folders: Sequence[str] = ()) -> None:
        self.sources = {source.name: source for source in carried}
        self.kernels, self._folders, self._usual_path = kernels, list(folders), list(sys.path)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if (source := self._find(name)) is None:
            return None
        self.sources[name] = source
        spec = ModuleSpec(name, SourceLoader(source, self.kernels), origin=source.path)
        spec.submodule_search_locations = [_folder_of(source)] if source.is_package else None
        return spec

    def take_up(self, names: Iterable[str]) -> None:
        """Carry those of these modules that are siblings, with all that they import, even inside a function."""
        waiting, seen = list(names), set()
        while waiting:
            parts = waiting.pop().split(".")
            for name in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
                if name not in seen and (source := self._find(name)):
                    self.sources[name] = source
                    waiting += imported_by(source)
                seen.add(name)

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """Import the siblings anew, whatever has their names now. Afterwards all is as it was."""
        tops = {name.partition(".")[0] for name in list(sys.modules)} if self._folders else set(self.sources)
        shadowed = {top for top in tops if self._find(top) not in (None, _source_of(sys.modules.get(top)))}
        hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in shadowed}
        present = set(sys.modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            for name in self.sources.keys() - present:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            sys.path[:] = self._usual_path

    @contextmanager
    def in_reserve(self) -> Iterator[None]:
        """Serve only what cannot be imported in the usual way."""
        sys.meta_path.append(self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)

    def _find(self, name: str) -> Source | None:
        if name in self.sources or not self._folders:
            return self.sources.get(name)
        parent, _, last = name.rpartition(".")
        if parent:
            package = self.sources.get(parent)
            folders = [_folder_of(package)] if package and package.is_package else []
        elif name == "__main__" or is_library(name):
            return None
        else:  # the code may have put further folders on the path
            folders = [each for each in sys.path if each not in self._usual_path and not is_installed(str(each))]
            folders += self._folders
        for stem in (Path(folder, last) for folder in folders):
            for file in (stem / "__init__.py", stem.with_name(f"{last}.py")):
                if file.is_file():
                    return Source(name, str(file), decode_source(file.read_bytes()), file.parent == stem)
            if stem.is_dir() and (parent or not _is_regular_module(name)):
                return Source(name, str(stem), "", is_package=True)
        return None


def imported_by(source: Source) -> list[str]:
    """The modules that its import statements may name. `from a import b` gives both `a` and `a.b`."""
    package = source.name if source.is_package else source.name.rpartition(".")[0]
    names = []
    with suppress(SyntaxError):  # running it will say so
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    module = resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{module}.{alias.name}" for alias in node.names]
    return names


def _folder_of(package: Source) -> str:
    return package.path.removesuffix("__init__.py")


def _source_of(module: ModuleType | None) -> Source | None:
    loader = getattr(module, "__loader__", None)
    return loader.source if isinstance(loader, SourceLoader) else None


def _is_regular_module(name: str) -> bool:
    """As in Python, a bare folder gives way to a module of its name anywhere else."""
    finders = [finder for finder in sys.meta_path if not isinstance(finder, Siblings)]
    specs = (finder.find_spec(name, None) for finder in finders)
    return any(spec is not None and spec.origin is not None for spec in specs)

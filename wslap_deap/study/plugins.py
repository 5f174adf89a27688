"""Load users' plugins, carry their code to the workers, and tell when it has changed."""

import hashlib
import io
import pickle
import sys
import traceback
import types
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cloudpickle
from deap import creator

from wslap_deap.algorithms import registry
from wslap_deap.algorithms.isolation import global_randomness, rewind
from wslap_deap.algorithms.registry import Algorithm
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.user_code import created_classes, describe, is_library, reachable
from wslap_deap.model.own_terms import registered_terms
from wslap_deap.model.problem import Problem
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.study.plugin_imports import Kernels, Siblings, Source, SourceLoader, imported_by
from wslap_deap.tables.cells import read_text

# Raise this when a change alters what a built-in algorithm returns for a seed, so that stores notice.
_BUILT_IN_REVISION = "built-in, revision 1"


@dataclass(frozen=True)
class Plugin:
    path: str
    source: str
    siblings: tuple[Source, ...] = ()  # the files that it imports from beside it

    @property
    def module(self) -> Source:
        return Source(f"wslap_plugin_{_digest(self.source)[:12]}", self.path, self.source)


class Definition(NamedTuple):
    """Digests, for telling an edit of one algorithm from one of the file round it."""

    algorithm: str  # of its options and code, and all that those refer to
    neighbours: str  # of the names of all algorithms in the file


@dataclass(frozen=True)
class Code:
    """What a worker needs to know an algorithm: nothing, plugins to run, or the algorithm itself, pickled."""

    fingerprint: str = _BUILT_IN_REVISION
    plugins: tuple[Plugin, ...] = ()
    pickled: bytes = b""  # the algorithm, and the classes of `deap.creator`
    modules: tuple[Source, ...] = ()  # the user's own that the pickle names, for a worker that cannot import them
    name: str = ""  # under which the pickled algorithm is registered
    definition: Definition | None = None  # only from a plugin

    def matches(self, stored: str | None, definition: Definition | None = None) -> bool:
        """Whether runs with that fingerprint came from this code. Release 1.0.0 stored only the part before a plus.

        Any edit of a plugin counts as a change, since a file can do more than its algorithms' definitions show. But
        an edit that adds or drops algorithms, as when a sweep grows, changes only those whose own definition differs.
        """
        own = self.definition
        if own and definition and own.algorithm == definition.algorithm and own.neighbours != definition.neighbours:
            return True
        return stored in (self.fingerprint, self.fingerprint.partition("+")[0])

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Register the algorithm for one run, made anew, so that nothing is left of the runs before."""
        with ExitStack() as stack:
            if self.plugins or self.pickled:
                stack.enter_context(_registries_restored())
            for plugin in self.plugins:
                stack.enter_context(_running(plugin, Siblings(plugin.siblings, _kernels_of(plugin))))
            if self.pickled:
                stack.enter_context(importable(self.modules))
                registry.registered[self.name], classes = pickle.loads(self.pickled)
                vars(creator).update(classes)
            yield


class Plugins(NamedTuple):
    """What some files registered. Their rules and costs travel with each problem that has them."""

    algorithms: dict[str, Code]
    terms: dict[str, str]  # the file of each rule and cost
    modules: tuple[Source, ...]  # all that the files import from beside them

    def unused_by(self, problems: Iterable[Problem]) -> list[str]:
        """A sentence for each term that bears on no answer, which is seldom meant."""
        used = {term.name for problem in problems for term in problem.own_terms}
        return [
            f"{path}: {name!r} is registered but not stated, so it plays no part; give it a value in rules.toml, "
            f"under {'[plan]' if name in RULES else '[costs]'}"
            for name, path in self.terms.items()
            if name not in used
        ]


def load_plugins(paths: Iterable[Path]) -> Plugins:
    """Run each file."""
    found: dict[str, Code] = {}
    terms: dict[str, str] = {}
    loaded: list[Plugin] = []
    with ExitStack() as stack:
        for path in dict.fromkeys(paths):
            plugin, siblings = Plugin(str(path), read_text(path)), Siblings((), {}, [str(path.resolve().parent)])
            added, added_terms = stack.enter_context(_running(plugin, siblings))
            for name in terms.keys() & added_terms:
                raise ProblemError(f"{path}: registers {name!r}, as {terms[name]} does; rename one")
            terms |= dict.fromkeys(added_terms, str(path))
            siblings.take_up([*siblings.sources, *imported_by(plugin.module)])
            loaded.append(replace(plugin, siblings=tuple(sorted(siblings.sources.values()))))
            texts = [text for sibling in loaded[-1].siblings for text in (sibling.name, sibling.text)]
            for name, algorithm in added.items():
                if name in found:
                    raise ProblemError(
                        f"{path}: registers {name!r}, as {found[name].plugins[-1].path} does; rename one"
                    )
                fingerprint = _digest(plugin.source, *texts, *_bases_of(algorithm, found))
                found[name] = Code(fingerprint, tuple(loaded), definition=_definition(algorithm, texts, added))
    return Plugins(found, terms, tuple(module for plugin in loaded for module in plugin.siblings))


def importable(modules: Iterable[Source]) -> AbstractContextManager[None]:
    """Within it, these can be imported by a process that has no copy of them."""
    return Siblings(modules, {}).in_reserve()


def modules_of(things: object) -> tuple[Source, ...]:
    """The user's own modules that a pickle of these will import."""
    pickler = _Pickler(io.BytesIO())
    with suppress(Exception):  # pickling the problem will say so
        pickler.dump(things)
    return _sources_of(pickler.modules)


def fingerprint_of(objectives: Iterable[object]) -> str:
    """Empty if none is a function."""
    functions = list(filter(callable, objectives))
    contents: list[str] = []
    return _digest(describe([functions, _attributes(functions)], contents), *contents) if functions else ""


def code_of(name: str) -> Code:
    """For an algorithm that is built in, or that this process registered."""
    registry.require_known(name)
    if name not in registry.registered:
        return Code()
    algorithm, file = registry.registered[name], io.BytesIO()
    rewind(algorithm.users_code)
    pickler = _Pickler(file)
    try:
        pickler.dump((algorithm, {key: made for key, made in created_classes().items() if _can_pickle(made)}))
    except Exception as cause:  # what an object's own `__reduce__` raises may be anything
        raise ProblemError(f"algorithm {name!r} cannot be sent to workers ({cause}); put it in a plugin file") from None
    contents: list[str] = []
    fingerprint = _digest(describe(algorithm, contents)) + (f"+{_digest(*contents)}" if contents else "")
    return Code(fingerprint, pickled=file.getvalue(), modules=_sources_of(pickler.modules), name=name)


class _Pickler(cloudpickle.Pickler):
    """Notes the modules that the pickle will import, and pickles `creator`'s classes in DEAP's own way."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, creator.MetaCreator):
            return creator.meta_create, thing.reduce_args
        if isinstance(thing, types.ModuleType | types.FunctionType | type):
            self.modules.add(thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__)
        return super().reducer_override(thing)


def _can_pickle(made: type) -> bool:
    """A class that the algorithm may never use should not stop the study."""
    try:
        _Pickler(io.BytesIO()).dump(made)
    except Exception:
        return False
    return True


def _sources_of(modules: set[str]) -> tuple[Source, ...]:
    own = [name for name in modules if name in sys.modules and name != "__main__" and not is_library(name)]
    files = {name: Path(file) for name in own if (file := getattr(sys.modules[name], "__file__", None))}
    folders = {str(file.parents[name.count(".") + (file.stem == "__init__")]) for name, file in files.items()}
    siblings = Siblings((), {}, sorted(folders))
    siblings.take_up(files)
    return tuple(siblings.sources.values())


@contextmanager
def _running(plugin: Plugin, siblings: Siblings) -> Iterator[tuple[dict[str, Algorithm], list[str]]]:
    """Run the file, and give the algorithms and terms that it registered. Its modules import until the context ends."""
    module, before = types.ModuleType(plugin.module.name), dict(registry.registered)
    terms_before = registered_terms()
    with siblings.afresh():
        sys.modules[module.__name__] = module
        try:
            _execute(plugin, module, siblings)
            added = {name: each for name, each in registry.registered.items() if before.get(name) is not each}
            terms = [term.name for term in registered_terms() if term not in terms_before]
            if not added and not terms:
                raise ProblemError(
                    f"{plugin.path}: registers no algorithm, rule or cost; call register_algorithm, register_rule or "
                    "register_cost at its top level"
                )
            yield added, terms
        finally:
            sys.modules.pop(module.__name__, None)


def _execute(plugin: Plugin, module: types.ModuleType, siblings: Siblings) -> None:
    try:
        with global_randomness(0), warnings.catch_warnings():  # so what it draws is the same on every worker
            warnings.filterwarnings("ignore", "A class named .* has already been created")
            SourceLoader(plugin.module, siblings.kernels).exec_module(module)
    except (Exception, SystemExit) as error:
        paths = {plugin.path, *(source.path for source in siblings.sources.values())}
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        places += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
        path, line = [(plugin.path, 1), *(place for place in places if place[0] in paths)][-1]
        raise ProblemError(f"{path}, line {line}: {type(error).__name__}: {error}") from None


def _definition(algorithm: Algorithm, texts: list[str], names: Iterable[str]) -> Definition | None:
    contents: list[str] = []
    try:
        described = describe([algorithm, _attributes([*algorithm.users_code, *algorithm.defaults.values()])], contents)
        return Definition(_digest(described, *contents, *texts), _digest(*sorted(names)))
    except Exception:  # a value that cannot be described: then every edit counts
        return None


def _attributes(code: Iterable[object]) -> list[object]:
    """Those of every function within it, which `describe` leaves out."""
    return [vars(each) for each in reachable(code) if isinstance(each, types.FunctionType) and vars(each)]


def _bases_of(algorithm: Algorithm, found: dict[str, Code]) -> list[str]:
    """The fingerprints of those that it was built on."""
    own_changes = set(map(id, algorithm.changes))
    return [
        code.fingerprint for base, code in found.items() if id(registry.registered[base].changes[-1]) in own_changes
    ]


@cache
def _kernels_of(plugin: Plugin) -> Kernels:
    return {}


@contextmanager
def _registries_restored() -> Iterator[None]:
    """With `workers=0`, a run shares the process with the user's own algorithms and classes."""
    algorithms, classes = dict(registry.registered), created_classes()
    try:
        yield
    finally:
        registry.registered.clear()
        registry.registered.update(algorithms)
        for name in created_classes().keys() - classes.keys():
            delattr(creator, name)
        vars(creator).update(classes)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()

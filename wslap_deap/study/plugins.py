"""Carry users' algorithms to the workers, and tell when their code has changed."""

import hashlib
import inspect
import io
import pickle
import sys
import traceback
import types
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter, itemgetter
from pathlib import Path, PurePath
from typing import Any

import cloudpickle
from deap import creator

from wslap_deap.algorithms import registry
from wslap_deap.algorithms.isolation import global_randomness, rewind
from wslap_deap.algorithms.registry import Algorithm
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.user_code import is_library, names_in
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.moved import released_path
from wslap_deap.study.plugin_imports import Kernels, Siblings, Source, SourceLoader, imported_by
from wslap_deap.tables.text import read_text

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


@dataclass(frozen=True)
class Code:
    """What a worker needs to know an algorithm: nothing, plugins to run, or the algorithm itself, pickled."""

    fingerprint: str = _BUILT_IN_REVISION
    plugins: tuple[Plugin, ...] = ()
    pickled: bytes = b""  # the algorithm, and the classes of `deap.creator`
    modules: tuple[Source, ...] = ()  # the user's own that the pickle names, for a worker that cannot import them

    def matches(self, stored: str | None) -> bool:
        """Whether runs with that fingerprint came from this code. Release 1.0.0 stored only the part before a plus."""
        return stored in (self.fingerprint, self.fingerprint.partition("+")[0])

    @contextmanager
    def installed(self, name: str) -> Iterator[None]:
        """Register the algorithm for one run, made anew, so that nothing is left of the runs before."""
        with ExitStack() as stack:
            if self.plugins or self.pickled:
                stack.enter_context(_registries_restored())
            for plugin in self.plugins:
                stack.enter_context(_running(plugin, Siblings(plugin.siblings, _kernels_of(plugin))))
            if self.pickled:
                stack.enter_context(Siblings(self.modules, {}).in_reserve())
                registry.registered[name], classes = pickle.loads(self.pickled)
                vars(creator).update(classes)
            yield


def load_plugins(paths: Iterable[Path]) -> dict[str, Code]:
    """Run each file, and return the algorithms that they register."""
    found: dict[str, Code] = {}
    loaded: list[Plugin] = []
    with ExitStack() as stack:
        for path in dict.fromkeys(paths):
            plugin, siblings = Plugin(str(path), read_text(path)), Siblings((), {}, [str(path.resolve().parent)])
            added = stack.enter_context(_running(plugin, siblings))
            siblings.take_up([*siblings.sources, *imported_by(plugin.module)])
            loaded.append(replace(plugin, siblings=tuple(sorted(siblings.sources.values()))))
            texts = [text for sibling in loaded[-1].siblings for text in (sibling.name, sibling.text)]
            for name, algorithm in added.items():
                if name in found:
                    raise ProblemError(
                        f"{path}: registers {name!r}, as {found[name].plugins[-1].path} does; rename one"
                    )
                found[name] = Code(_digest(plugin.source, *texts, *_bases_of(algorithm, found)), tuple(loaded))
    return found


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
    except (pickle.PicklingError, TypeError) as cause:
        raise ProblemError(f"algorithm {name!r} cannot be sent to workers ({cause}); put it in a plugin file") from None
    contents: list[str] = []
    fingerprint = _digest(describe(algorithm, contents)) + (f"+{_digest(*contents)}" if contents else "")
    return Code(fingerprint, pickled=file.getvalue(), modules=_sources_of(pickler.modules))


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
    except (pickle.PicklingError, TypeError):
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
def _running(plugin: Plugin, siblings: Siblings) -> Iterator[dict[str, Algorithm]]:
    """Run the file, and give what it registered. Its modules can be imported until the context ends."""
    module, before = types.ModuleType(plugin.module.name), dict(registry.registered)
    with siblings.afresh():
        sys.modules[module.__name__] = module
        try:
            _execute(plugin, module, siblings)
            added = {name: each for name, each in registry.registered.items() if before.get(name) is not each}
            if not added:
                raise ProblemError(f"{plugin.path}: registers no algorithm; call register_algorithm at its top level")
            yield added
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


# Text that changes when a user's code, or a value that it refers to, does. Pickles vary by process, so will not do.
#
# Stores keep a digest of this text. It must stay what it was in 1.0.0, or they would no longer resume. So the values
# that 1.0.0 could not see into are described apart, as `contents`.


_USERS_FIELDS = ("loop", "setups", "defaults", "changes")  # the others follow from these


def describe(thing: Any, contents: list[str] | None = None, seen: frozenset[int] = frozenset()) -> str:
    """The text. What it leaves out, such as the cells of a DataFrame, is appended to `contents`."""
    for wrapped in ("py_func", "fget"):  # by numba, or as a property
        thing = getattr(thing, wrapped, thing)
    thing = thing.__func__ if isinstance(thing, staticmethod | classmethod) else thing
    if isinstance(thing, str | bytes | int | float | None):
        return repr(thing)
    if isinstance(thing, types.ModuleType):
        file = None if is_library(thing.__name__) else getattr(thing, "__file__", None)
        return thing.__name__ + (hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else "")
    is_code = inspect.isroutine(thing) or (inspect.isclass(thing) and not isinstance(thing, creator.MetaCreator))
    if is_code and is_library(getattr(thing, "__module__", None)):
        return released_path(f"{getattr(thing, '__module__', '')}.{getattr(thing, '__name__', '')}")
    if id(thing) in seen:
        return "..."
    seen |= {id(thing)}
    if contents is not None and (inside := _contents_of(thing)) is not None:
        contents.append(describe(inside, contents, seen))
    return f"({','.join(describe(part, contents, seen) for part in _parts(thing))})"


def _contents_of(thing: object) -> object:
    pandas = sys.modules.get("pandas")  # slow to import, and without it there is no DataFrame
    if pandas and isinstance(thing, pandas.DataFrame | pandas.Series):
        return thing.to_csv()
    if isinstance(thing, range | slice | complex | Decimal | PurePath | attrgetter | itemgetter):
        return repr(thing)
    return list(thing) if isinstance(thing, deque) else None


def _parts(thing: object) -> list[object]:
    if isinstance(thing, Algorithm):
        return [Algorithm, {name: getattr(thing, name) for name in _USERS_FIELDS}, []]
    if isinstance(thing, Problem):  # its attributes fill up as it is used
        return [thing.fingerprint(), thing.services, thing.locations, thing.users]
    if isinstance(thing, Plan):
        return [thing.problem, thing.matrix]
    if isinstance(thing, creator.MetaCreator):
        return list(thing.reduce_args)
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.FunctionType):
        names = names_in(thing.__code__)
        used = {name: thing.__globals__[name] for name in names if name in thing.__globals__}
        used |= {
            f"creator.{name}": made for name, made in created_classes().items() if name in names and "creator" in names
        }
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing) if isinstance(thing, list | tuple) else sorted(thing, key=repr)
    if hasattr(thing, "tobytes"):
        return [thing.tobytes()]
    slots = [getattr(thing, name, None) for name in getattr(type(thing), "__slots__", ())]
    return [type(thing), dict(getattr(thing, "__dict__", {})), slots]


def created_classes() -> dict[str, type]:
    """What `creator.create` has made in this process."""
    return {name: made for name, made in sorted(vars(creator).items()) if isinstance(made, creator.MetaCreator)}

"""Keeps machine code on disk. Whatever goes wrong here costs a compilation, and never an answer.

This stands in for numba's cache, which stops at a damaged entry. Here an entry is one file, named by its fingerprints
and led by a checksum, so there is no index to fall out of step.

numba's cache also looks only at the file that defines a kernel. But the machine code holds the kernels that it calls,
the values of the constants that they read, and the order of the fields in their records. A fingerprint reads these
from the loaded objects, not from files: so a new comment recompiles nothing, and a process that outlives an upgrade
cannot store old code under the new name.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.misc.appdirs import user_cache_dir

from wslap_deap.common import kernel_parts, warming
from wslap_deap.common.user_code import names_in

Signature = Sequence[types.Type]

# Seconds to wait for another process's compilation. Longer spares work on a crowded machine; shorter gets past a
# process that was suspended while it held the lock.
_PATIENCE = 60.0
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}  # their versions stand for their contents
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")  # NUMBA_*, which alter code
_in_this_process: dict[Dispatcher, str] = {}


def dispatcher_for(
    function: Callable[..., object], is_part: bool, flags: Mapping[str, object]
) -> Callable[..., object]:
    """A part is stored only within the kernels that call it."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **flags}
    if is_part and kernel_parts.IS_SUPPORTED:
        return numba.njit(pipeline_class=kernel_parts.PartCompiler, **options)(function)
    kernel = numba.njit(**options)(function)
    KernelCache.attach_to(kernel)
    return kernel


class KernelCache(NullCache):
    """One kernel's entries, behind the two methods that numba calls."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._found: bytes | None = None  # by this turn, which spares `load_overload` the fingerprints
        self._beside_source = Path(inspect.getfile(kernel.py_func)).parent / "__pycache__"

    @classmethod
    def attach_to(cls, kernel: Dispatcher) -> None:
        cache, load_or_compile = cls(kernel), kernel.compile

        def compile_in_turn(signature: Signature) -> object:
            with global_compiler_lock, warming.off_the_clock(), cache.turn(signature):
                return load_or_compile(signature)

        # numba has no public way to give a kernel another cache.
        vars(kernel).update(_cache=cache, compile=compile_in_turn)

    @contextmanager
    def turn(self, signature: Signature) -> Iterator[None]:
        """Let one process compile while the others wait, and then load its work. Without locks, each compiles."""
        with ExitStack() as held:
            is_loaded = tuple(signature) in self._kernel.overloads
            self._found = None if is_loaded else self._read(signature)
            if not is_loaded and self._found is None:
                from filelock import FileLock  # slow to import, and seldom needed

                warming.announce()
                for path in self._paths(signature):
                    with suppress(OSError, NotImplementedError):  # a read-only folder, another's file, or ENOLCK
                        path.parent.mkdir(parents=True, exist_ok=True)
                        with suppress(TimeoutError):
                            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=_PATIENCE))
                        break
            yield

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        target_context.refresh()
        payload, self._found = self._found or self._read(sig), None
        if payload:
            with suppress(Exception):  # unpickling can raise anything
                return CompileResult._rebuild(target_context, *pickle.loads(payload))  # noqa: SLF001
        return None

    def save_overload(self, sig: Signature, cres: CompileResult) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses in this process
            return
        payload = serialize.dumps(cres._reduce())  # noqa: SLF001
        for path in self._paths(sig):
            with suppress(OSError):
                _write_whole(path, hashlib.sha256(payload).digest() + payload)
                if path.parent == self._beside_source:  # other folders may serve several installs
                    _remove_older_versions(path)
                return

    def _read(self, signature: Signature) -> bytes | None:
        for path in self._paths(signature):
            with suppress(OSError):
                entry = path.read_bytes()
                if entry[:_CHECKSUM_BYTES] == hashlib.sha256(payload := entry[_CHECKSUM_BYTES:]).digest():
                    return payload
        return None

    def _paths(self, signature: Signature) -> list[Path]:
        """Where the entry may be, best first. A read-only install is still read, as in a container's image."""
        use = of_use(self._kernel, sigutils.normalize_signature(signature)[0])
        function = self._kernel.py_func
        name = f"{function.__module__}.{function.__name__}-{use}.{of_code(self._kernel)}.nbc"
        if chosen := numba.config.CACHE_DIR:
            return [Path(chosen, "wslap-deap", name)]
        return [self._beside_source / name, Path(user_cache_dir("wslap-deap", appauthor=False), name)]


def of_code(kernel: Dispatcher) -> str:
    """Changes with the kernel's code and flags, and with those of whatever it reaches."""
    digest = _digest(*_describe((kernel.py_func, kernel.targetoptions), (), {kernel}))
    if _in_this_process.setdefault(kernel, digest) != digest:
        # A constant was patched or reloaded. Code in memory may hold either value, so no other process may load it.
        _in_this_process[kernel] = _digest(uuid.uuid4().hex)
    return _in_this_process[kernel]


def of_use(kernel: Dispatcher, arguments: Sequence[types.Type]) -> str:
    """Tells apart the versions of one kernel that may be needed side by side: by argument types, and by machine."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    processor = kernel.targetctx.codegen().magic_tuple()
    return _digest(repr((versions, settings, processor)), *_describe(tuple(arguments), (), set()))


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_older_versions(path: Path) -> None:
    for other in path.parent.glob(f"{Path(path.stem).stem}.*"):
        if other.stem != path.stem:
            other.unlink(missing_ok=True)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def _describe(thing: object, names: Sequence[str], seen: set[object]) -> Iterator[str]:
    """`names` are the globals and attributes that the code in hand mentions."""
    yield type(thing).__name__
    inner_names = tuple(names_in(thing.__code__)) if isinstance(thing, FunctionType) else names
    for part in _parts(thing, names, seen):
        if isinstance(part, str):
            yield part
        else:
            yield from _describe(part, inner_names, seen)
    yield "end"


def _parts(thing: object, names: Sequence[str], seen: set[object]) -> Sequence[object]:
    match thing:
        case Dispatcher():
            return [] if thing in seen else [of_code(thing)]
        case object(dispatcher=Dispatcher() as kernel, is_part=is_part):  # a `compiled.Kernel`
            return [kernel, is_part]
        case FunctionType() if _is_ours(thing.__module__) and thing not in seen:
            seen.add(thing)
            used = {name: thing.__globals__[name] for name in names_in(thing.__code__) if name in thing.__globals__}
            enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
            return [thing.__module__, thing.__qualname__, thing.__code__, thing.__defaults__, enclosed, used]
        case CodeType():
            return [thing.co_code.hex(), thing.co_argcount, thing.co_varnames, thing.co_names, thing.co_consts]
        case ModuleType() if _is_ours(thing.__name__) and (thing, names) not in seen:
            seen.add((thing, names))
            return [{name: vars(thing)[name] for name in names if name in vars(thing)}]
        case ModuleType():
            return [thing.__name__]
        case type() if issubclass(thing, Enum):
            return [{name: member.value for name, member in thing.__members__.items()}]
        case type() | FunctionType():
            record = [getattr(thing, name, None) for name in ("_fields", "_field_defaults")]
            return [thing.__module__, thing.__qualname__, *record]
        case types.BaseTuple():  # the type of an argument, whose name leaves out the fields
            return [getattr(thing, "instance_class", None), *thing.types]
        case types.Dispatcher():  # a kernel passed as an argument
            return [thing.dispatcher]
        case np.ndarray():
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
        case dict():
            return sorted(thing.items())
        case set() | frozenset():
            return sorted(map(repr, thing))
        case tuple() | list():
            return [type(thing), *thing]
    return [repr(thing)]  # at worst this holds an address, and the kernel is compiled in every process


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES

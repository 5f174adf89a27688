"""How kernels are compiled: at their first call, without the GIL, and once, thanks to a cache on disk.

They run as plain Python with `NUMBA_DISABLE_JIT=1`, for a debugger, and after `interpret(True)`, for a problem so small
that importing numba would take longer than solving it. A kernel must mean the same both ways. So it does no sums in a
narrow integer type, which numba widens and NumPy does not, and it never divides one plain Python number by another
that may be zero.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

_F = TypeVar("_F", bound=Callable[..., object])
_SIMD = {"reassoc", "nsz", "nnan"}
_INLINED = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}

_is_interpreting = False


def compiled(function: _F) -> _F:
    """Compile a kernel that allocates nothing, and so needs no reference counts on its arrays."""
    return cast(_F, Kernel(function, fastmath=False, _nrt=False))


def vectorized(function: _F) -> _F:
    """As `compiled`, with leave to reorder sums, which SIMD needs. Infinity is safe here; NaN is not.

    Other kernels inline it, since a call copies every field of every array that it passes.
    """
    return cast(_F, Kernel(function, fastmath=_SIMD, _nrt=False, forceinline=True))


def inner(function: _F) -> _F:
    """As `vectorized`, for a kernel that only kernels may call. It becomes machine code only as a part of them."""
    return cast(_F, Kernel(function, is_part=True, fastmath=_SIMD, **_INLINED))


def inner_sum(function: _F) -> _F:
    """As `inner`, but optimised by itself first. That fixes the order of its sums, on which a seed's result rests."""
    return cast(_F, Kernel(function, is_part=False, fastmath=_SIMD, **_INLINED))


def subroutine(function: _F) -> _F:
    """As `compiled`, for a kernel that only kernels may call."""
    return cast(_F, Kernel(function, is_part=True, fastmath=False, _nrt=False, no_cpython_wrapper=True))


def allocating(function: _F) -> _F:
    """Compile a kernel that makes arrays."""
    return cast(_F, Kernel(function, fastmath=False, _nrt=True))


def interpret(wanted: bool) -> None:
    """Run every kernel as plain Python from now on, or stop doing so."""
    global _is_interpreting
    _is_interpreting = wanted


class Kernel:
    """Stands for numba's dispatcher, so that numba is imported only when compiled code is first needed."""

    def __init__(self, function: Callable[..., object], is_part: bool = False, **flags: bool | set[str]) -> None:
        update_wrapper(self, function)
        self.py_func, self.is_part, self.flags = function, is_part, flags

    def __call__(self, *arguments: object, **keywords: object) -> object:
        if _is_interpreting:
            with np.errstate(all="ignore"):  # compiled code overflows and divides by zero in silence
                return self.py_func(*arguments, **keywords)
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def dispatcher(self) -> Any:
        from wslap_deap.common.kernel_cache import dispatcher_for

        # Two threads may get here at once, and must end with the same one.
        return vars(self).setdefault("dispatcher", dispatcher_for(self.py_func, self.is_part, self.flags))

    @property
    def _numba_type_(self) -> object:
        """How numba types this where another kernel names it."""
        return self.dispatcher._numba_type_


@compiled
def uniform(key: float, index: int) -> np.float32:
    """The index-th number in [0, 1) of the stream that `key`, itself uniform in [0, 1), selects.

    Handing numba a Generator costs more than a whole velocity update, and its draws cannot be vectorised.
    So an operator takes one number from its Generator as a key, and the kernel hashes (key, dimension).
    """
    # The key sets a 32-bit offset and an odd stride; MurmurHash3's finaliser does the rest.
    # These are ufuncs because numba widens `*` and `^` to 64 bits, which halves what a vector holds.
    seed = np.uint64(key * 2.0**53)
    stride = np.uint32(np.uint32(seed >> np.uint64(21)) | np.uint32(1))
    x = np.add(np.multiply(np.uint32(index), stride), np.uint32(seed))
    x = np.multiply(np.bitwise_xor(x, np.right_shift(x, np.uint32(16))), np.uint32(0x85EBCA6B))
    x = np.multiply(np.bitwise_xor(x, np.right_shift(x, np.uint32(13))), np.uint32(0xC2B2AE35))
    return np.float32(np.int32(np.right_shift(x, np.uint32(8)))) * np.float32(2.0**-24)

"""How kernels are compiled: at their first call, without the GIL, and once, thanks to a cache on disk.

With `NUMBA_DISABLE_JIT=1` they run as plain Python, for a debugger. A kernel must mean the same both ways. So it
does no sums in a narrow integer type, which numba widens and NumPy does not, and it never divides one plain Python
number by another that may be zero.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from wslap_deap.common.kernel_cache import KernelCache

_F = TypeVar("_F", bound=Callable[..., object])
_SIMD = {"reassoc", "nsz", "nnan"}


def compiled(function: _F) -> _F:
    """Compile a kernel that allocates nothing, and so needs no reference counts on its arrays."""
    return _compile(function, fastmath=False, _nrt=False)


def vectorized(function: _F) -> _F:
    """As `compiled`, with leave to reorder sums, which SIMD needs. Infinity is safe here; NaN is not.

    Other kernels inline it, since a call copies every field of every array that it passes.
    """
    return _compile(function, fastmath=_SIMD, _nrt=False, forceinline=True)


def inner(function: _F) -> _F:
    """As `vectorized`, for a kernel that only kernels may call: without a Python wrapper, it compiles sooner."""
    return _compile(function, fastmath=_SIMD, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def allocating(function: _F) -> _F:
    """Compile a kernel that makes arrays."""
    return _compile(function, fastmath=False, _nrt=True)


def _compile(function: _F, **flags: bool | set[str]) -> _F:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows and divides by zero in silence
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **flags)(function)
    KernelCache.attach_to(kernel)
    return cast(_F, kernel)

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

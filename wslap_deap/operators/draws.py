"""Random numbers inside kernels.

Handing numba a Generator costs more than a whole velocity update, and its draws cannot be vectorised.
So an operator takes one number from its Generator as a key, and the kernel hashes (key, dimension).
"""

import numpy as np

from wslap_deap.model.compiled import compiled


@compiled
def uniform(key: float, index: int) -> np.float32:
    """The index-th number in [0, 1) of the stream that `key`, itself uniform in [0, 1), selects."""
    seed = np.uint64(key * 2.0**53)
    x = _mix(np.uint32(np.uint32(index) + np.uint32(seed)))
    x = _mix(np.uint32(x ^ np.uint32(seed >> np.uint64(21))))
    return np.float32(np.int32(x >> np.uint32(8))) * np.float32(2.0**-24)


# MurmurHash3's 32-bit finaliser. The casts stop numba from widening to 64 bits.
@compiled
def _mix(x: np.uint32) -> np.uint32:
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(16))) * np.uint32(0x85EBCA6B))
    x = np.uint32(np.uint32(x ^ (x >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    return np.uint32(x ^ (x >> np.uint32(16)))

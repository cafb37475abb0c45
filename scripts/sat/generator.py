"""SplitMix64, so that a seed gives the same run with every NumPy and numba."""

import numpy as np
from jaxtyping import UInt64
from numba import njit

Generator = UInt64[np.ndarray, "1"]


@njit(inline="always")
def random_below(generator: Generator, limit: int) -> int:
    """Draw an integer from 0 to ``limit - 1``, and advance the generator."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = generator[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return np.int64(((bits >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))

"""Random numbers that depend on a seed and on indices, and never on the order of the work."""

import numpy as np
from scipy.special import ndtri

from hydrodask.core.arrays import Array


def uniforms(seed: int, *indices: Array | int) -> Array:
    """Return a uniform number in (0, 1) for each combination of the indices, which broadcast.

    The seed and each index in turn are hashed by the mixing function of SplitMix64.
    """
    state = np.zeros(1, dtype=np.uint64)
    for index in (seed % 2**63, *indices):
        counter = np.atleast_1d(index).astype(np.uint64) + 1
        state = state + np.uint64(0x9E3779B97F4A7C15) * counter
        state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    top_52_bits = state >> 12
    return (top_52_bits + 0.5) / 2.0**52


def normals(seed: int, *indices: Array | int) -> Array:
    """Return a standard normal number for each combination of the indices."""
    return np.asarray(ndtri(uniforms(seed, *indices)))

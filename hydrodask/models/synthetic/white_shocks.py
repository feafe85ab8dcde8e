"""Shocks whose sample moments are those of white noise, so that few years give steady statistics.

Independent shocks have chance means and correlations, which fade only as 1 / sqrt(years). Three
things remove most of that error here:

- The shocks repeat after a set number of years, so any stretch of that length holds each once.
- Their spectrum is made flat, which takes the chance correlation out of every pair of seasons.
- Members come in pairs of opposite sign, which makes every odd moment zero.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.seeds import normals
from hydrodask.models.shocks import Shocks, scale_residuals


@dataclass(frozen=True)
class WhiteShocks(Shocks):
    """Standard normal shocks, the same whatever the site's record. Pairs are independent."""

    members: int = 2
    plain: bool = True
    years: int = 1
    """The shocks repeat after this many years."""

    def combine(self, residuals: Array, runs: int = 1, dtype: type = float) -> Array:
        """Return (site, run x step, member) shocks, as `Shocks.combine` does. A run is a year."""
        noise = _paired_noise(self, width=residuals.shape[-1])
        weights = noise[np.arange(runs) % self.years]
        scaled = scale_residuals(residuals)
        # Plain residuals are as a rule the same at every site, and so need only one product.
        is_shared = np.allclose(scaled, scaled[:1], rtol=0, atol=1e-12)
        shocks = np.matmul((scaled[:1] if is_shared else scaled)[:, None], weights)
        if is_shared:
            shocks = shocks.repeat(len(scaled), axis=0)
        return np.asarray(shocks, dtype).reshape(len(residuals), -1, self.members)


@lru_cache(maxsize=2)
def _paired_noise(shocks: WhiteShocks, width: int) -> Array:
    """Return (year, width, member) noise, in which each odd member is minus the one before it."""
    assert shocks.seed is not None
    members = []
    for pair in range(shocks.members // 2):
        noise = _white_noise(shocks.seed, pair, shocks.years, width)
        members += [noise, -noise]
    return np.stack(members, axis=-1)


def _white_noise(seed: int, pair: int, years: int, width: int) -> Array:
    """Return (year, width) normal numbers with a mean of 0, a variance of 1 and no correlation.

    The Fourier coefficients of white noise are uncorrelated and of equal size on average. Here
    each band of `width` neighbouring frequencies is made a unitary matrix, so they are so exactly.
    """
    band_count = years // 2 // width + 1
    bands = np.arange(band_count)[:, None, None]
    rows = np.arange(width)[:, None]
    columns = np.arange(width)
    real = normals(seed, pair, 0, bands, rows, columns)
    imaginary = normals(seed, pair, 1, bands, rows, columns)
    left, _, right = np.linalg.svd(real + 1j * imaginary)
    spectrum = (left @ right).reshape(-1, width)
    noise = np.fft.irfft(spectrum, years, axis=0)
    noise -= noise.mean(axis=0)
    return np.asarray(noise / noise.std(axis=0))

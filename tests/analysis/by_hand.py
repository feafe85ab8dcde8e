"""The SPI as docs/methods.md defines it, in plain NumPy and SciPy."""

import numpy as np
from scipy import special


def thom(wet):
    """The shape and scale of a gamma, by Thom's (1958) estimator."""
    a = np.log(wet.mean()) - np.log(wet).mean()
    shape = (1 + np.sqrt(1 + 4 * a / 3)) / (4 * a)
    return shape, wet.mean() / shape


def spi(sums, sample, zeros="center"):
    """Of some sums, against one season's sums in the calibration years."""
    sample = sample[~np.isnan(sample)]
    size = len(sample)
    dry = np.count_nonzero(sample == 0)
    shape, scale = thom(sample[sample > 0])
    if zeros == "center":
        dry_share = dry / (size + 1)
        level_of_zero = (dry + 1) / (2 * (size + 1)) if dry else 0
    else:
        dry_share = level_of_zero = dry / size
    level = dry_share + (1 - dry_share) * special.gammainc(shape, sums / scale)
    return special.ndtri(np.where(sums == 0, level_of_zero, level)).clip(-3.09, 3.09)


def window_sums(values, scale):
    """Each at its window's last step."""
    sums = np.full(len(values), np.nan)
    for end in range(scale, len(values) + 1):
        sums[end - 1] = values[end - scale : end].sum()
    return sums

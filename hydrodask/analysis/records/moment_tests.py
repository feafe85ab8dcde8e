"""The classical tests of synthetic means and variances against the record's, at 5%."""

import numpy as np
from scipy import special

from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, nanstd, ratio
from hydrodask.core.blocks import Output
from hydrodask.stats.homogeneity import two_samples

SIGNIFICANCE = 0.05
FEWEST_TESTED = 5
"""A sample of fewer values would pass whatever the model, so it is not tested."""
TEST_VALUES = (
    "recorded_values",
    "generated_values",
    "t",
    "t_df",
    "t_critical",
    "t_p",
    "f",
    "f_df_top",
    "f_df_bottom",
    "f_critical",
    "f_p",
)
MOMENT_TEST_OUTPUTS = {
    "t_p": Output(("season",), "p-value for equal means"),
    "f_p": Output(("season",), "p-value for equal variances"),
    "seasonal_test": Output(("season", "test_value"), "t and F tests of each season"),
    "annual_test": Output(("test_value",), "t and F tests of the annual values"),
    "chi_square": Output((), "chi-square of the seasonal means, each in its standard error"),
    "chi_square_df": Output(),
    "chi_square_critical": Output(),
    "chi_square_p": Output(),
}
Samples = tuple[Array, Array]
"""The recorded values and the generated ones, each along its last axis."""


def moment_tests(seasonal: Samples, annual: Samples) -> Arrays:
    """Return MOMENT_TEST_OUTPUTS for (site, season, value) and (site, year) samples."""
    by_season = _t_and_f_tests(seasonal)
    return {
        "t_p": by_season[..., TEST_VALUES.index("t_p")],
        "f_p": by_season[..., TEST_VALUES.index("f_p")],
        "seasonal_test": by_season,
        "annual_test": _t_and_f_tests(annual),
        **_chi_square_test(seasonal),
    }


def _t_and_f_tests(samples: Samples) -> Array:
    """Return the (..., TEST_VALUES) of the two-sided tests in `two_samples`."""
    sizes, means, spreads = _moments(samples)
    freedom = np.where(np.isnan(means).any(axis=0), np.nan, sizes - 1)
    top, bottom = np.where(spreads[0] >= spreads[1], freedom, freedom[::-1])
    values = two_samples(sizes, means, spreads) | {
        "recorded_values": sizes[0],
        "generated_values": sizes[1],
        "t_df": top + bottom,
        "t_critical": special.stdtrit(top + bottom, 1 - SIGNIFICANCE / 2),
        "f_df_top": top,
        "f_df_bottom": bottom,
        "f_critical": special.fdtri(top, bottom, 1 - SIGNIFICANCE / 2),
    }
    return np.stack([values[name] for name in TEST_VALUES], axis=-1)


def _chi_square_test(samples: Samples) -> Arrays:
    """Test all the generated seasonal means against the recorded ones at once.

    The statistic is the sum over seasons of (generated - recorded)^2 / (s^2 (1 / n + 1 / m)), where
    s is the record's standard deviation, and n and m are the sizes of the two samples. Each season
    has one degree of freedom.
    """
    sizes, means, spreads = _moments(samples)
    squares = ratio((means[1] - means[0]) ** 2, spreads[0] ** 2 * ratio(1, sizes).sum(axis=0))
    season_count = count_present(squares)
    freedom = np.where(season_count > 0, season_count, np.nan)
    chi_square = np.where(season_count > 0, filled(squares).sum(axis=1), np.nan)
    return {
        "chi_square": chi_square,
        "chi_square_df": freedom,
        "chi_square_critical": special.chdtri(freedom, SIGNIFICANCE),
        "chi_square_p": special.chdtrc(freedom, chi_square),
    }


def _moments(samples: Samples) -> tuple[Array, Array, Array]:
    """Return the sizes, means and spreads on (source, ...). Too small a sample has only a size."""
    sizes = np.stack([count_present(sample) for sample in samples])
    means = np.stack([nanmean(sample) for sample in samples])
    spreads = np.stack([nanstd(sample) for sample in samples])
    too_few = sizes < FEWEST_TESTED
    means[too_few] = np.nan
    spreads[too_few] = np.nan
    return sizes, means, spreads

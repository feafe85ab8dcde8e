"""The curve of a window's error against its length, and how sure the years read from it are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hydrodask.analysis.records.length_windows import (
    SHORTEST_WINDOW_YEARS,
    RecordWindows,
    window_statistics,
)
from hydrodask.core.arrays import (
    Array,
    copy_gaps,
    count_present,
    nanmean,
    nanstd,
    quantiles,
    ratio,
)
from hydrodask.core.seeds import uniforms

FEWEST_WINDOWS = 3
"""With fewer, the line has next to nothing to be tested against."""
_MOST_YEARS_NEEDED = 1000
_RESAMPLES = 2000
_BAND_AND_MEDIAN = (0.05, 0.5, 0.95)


def relative_errors(statistics: Array) -> Array:
    """Return |value / the whole record's - 1| for (..., window) values, of which that is last."""
    return np.asarray(np.abs(ratio(statistics, statistics[..., -1:]) - 1))


@dataclass(frozen=True)
class ErrorCurve:
    """The line error = slope ln(years) + intercept. It is NaN where there are too few windows."""

    slope: Array
    intercept: Array
    r_squared: Array

    @classmethod
    def fit(cls, errors: Array, years: Array) -> "ErrorCurve":
        """Fit (..., window) errors by least squares. The whole record is a point, of no error."""
        x = copy_gaps(np.log(np.maximum(years, 1)), errors)
        mean_x = nanmean(x)
        mean_error = nanmean(errors)
        centred_x = x - mean_x[..., None]
        covariance = nanmean(centred_x * errors)
        has_windows = count_present(errors[..., :-1]) >= FEWEST_WINDOWS
        slope = np.where(has_windows, ratio(covariance, nanmean(centred_x**2)), np.nan)
        r_squared = ratio(slope * covariance, nanstd(errors, ddof=0) ** 2)
        return cls(slope, mean_error - slope * mean_x, r_squared)

    def years_for(self, error: float) -> Array:
        """Return exp((error - intercept) / slope), held within 1 to 1000 years.

        That is where the curve reaches the error. One that does not fall gets the most.
        """
        log_years = np.where(self.slope >= 0, np.inf, ratio(error - self.intercept, self.slope))
        return np.asarray(np.exp(np.clip(log_years, 0, np.log(_MOST_YEARS_NEEDED))))


def sampling_error(by_draw: Array, years: Array, error: float) -> Array:
    """Return the relative standard error of the years needed, from (draw, ..., window) statistics.

    It is the jackknife's: with each of n draws left out in turn, sqrt(n - 1) times the standard
    deviation of the logarithms of the n answers.
    """
    others = len(by_draw) - 1
    without_one = (by_draw.sum(axis=0) - by_draw) / others
    answers = ErrorCurve.fit(relative_errors(without_one), years).years_for(error)
    return np.asarray(np.sqrt(others) * np.log(answers).std(axis=0))


def bootstrap_band(
    years_needed: Array, annual: Array, windows: RecordWindows, error: float, seed: int
) -> Array:
    """Return the 90% band of the (site, statistic) years needed, as (site, statistic, 2).

    Other records of the same length and gaps are drawn from each site's own annual values, with
    replacement, and the study is repeated on them with no generation. If q5, q50 and q95 are the
    quantiles of their answers, the band of an answer y is from y q50 / q95 to y q50 / q5. It
    is widened to hold q50, which a record whose windows happen to agree may lie far below.

    Resampling the windows would not do: they share their years, and a long length has only two.
    """
    band = np.full((*years_needed.shape, 2), np.nan)
    for site in np.flatnonzero(count_present(years_needed)):
        places = np.flatnonzero(windows.years[site])
        start = windows.first[site, -1]
        record = annual[site, start : start + windows.years[site, -1]]
        values = record[~np.isnan(record)]
        picks = (_resampling_draws(seed, len(record)) * len(values)).astype(int)
        first = windows.first[site, places] - start
        statistics = window_statistics(
            copy_gaps(values[picks], record), first[None], windows.years[site, places][None]
        )
        curves = ErrorCurve.fit(relative_errors(statistics), windows.points[site, places])
        low, median, high = quantiles(curves.years_for(error).T, _BAND_AND_MEDIAN).T
        band[site, :, 0] = np.minimum(years_needed[site] * median / high, median)
        band[site, :, 1] = np.maximum(years_needed[site] * median / low, median)
    # Nothing is measured below the shortest window, so no band can end there.
    return np.asarray(band.clip((1, SHORTEST_WINDOW_YEARS), _MOST_YEARS_NEEDED))


def describe_readings(years_needed: Array, slope: Array, years_recorded: Array) -> Array:
    """Return a code for each answer, which says how it was read from its curve, or why not."""
    cases = {
        "few_windows": np.isnan(slope),
        "too_flat": np.isnan(years_needed),
        "below_windows": years_needed < SHORTEST_WINDOW_YEARS,
        "beyond_record": years_needed > years_recorded,
    }
    return np.select(list(cases.values()), list(cases), "within_record")


@lru_cache(maxsize=16)
def _resampling_draws(seed: int, years: int) -> Array:
    """Return (resample, year) uniform numbers, which are the same at every site."""
    return uniforms(seed, np.arange(_RESAMPLES)[:, None], np.arange(years))

"""Annual values, on which the tests of a record are made."""

import numpy as np

from hydrodask.core.arrays import Array, count_present, nanmean, ratio
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis, days_in

_LEAST_SHARE_OF_DAYS = 0.95


def calendar_years(axis: TimeAxis) -> Array:
    """Return every calendar year that the axis touches."""
    return np.arange(axis.years[0], axis.years[-1] + 1)


def by_year(values: Array, axis: TimeAxis) -> Array:
    """Rearrange (..., time) values as (..., calendar year, season), padded with NaN."""
    year_index = axis.years - axis.years[0]
    table = np.full((*values.shape[:-1], year_index[-1] + 1, PER_YEAR[axis.period]), np.nan)
    table[..., year_index, axis.calendar_seasons] = values
    return table


def annual_values(
    values: Array,
    axis: TimeAxis,
    variable: Variable,
    season: int | None = None,
    per_day: bool = False,
) -> Array:
    """Return each year's total rain, or the mean of its periods' flows, as (..., year).

    A year is NaN unless it has every season that the site ever records, or 95% of its days. For
    rain that is a rate (`per_day`), the result is the year's mean rate. With a `season`, counted
    from 1, the result is that season's value in each year.
    """
    table = by_year(values, axis)
    seasons_per_year = table.shape[-1]
    if season is not None:
        if season > seasons_per_year:
            raise HydrodaskError(
                f"season cannot be {season}: a year has {seasons_per_year} {axis.period}s."
            )
        return table[..., season - 1]

    is_recorded = count_present(table, axis=-2) > 0
    recorded_seasons = is_recorded.sum(axis=-1, keepdims=True)
    if per_day:
        period_days = by_year(days_in(axis.steps, axis.period), axis)
        days = np.where(np.isnan(table), np.nan, period_days)
        annual = ratio(nanmean(table * days), nanmean(days))
    elif variable == "rain":
        annual = nanmean(table) * recorded_seasons
    else:
        annual = nanmean(table)
    needed = _LEAST_SHARE_OF_DAYS * seasons_per_year if axis.period == "day" else recorded_seasons
    return np.where(count_present(table) >= needed, annual, np.nan)

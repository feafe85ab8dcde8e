"""Screening every site's record, and filling its gaps on request.

The checks and the tests themselves are in `screen_checks.py`.
"""

import numpy as np
import xarray as xr

from hydrodask.analysis.records.neighbours import fill_gaps
from hydrodask.analysis.records.screen_checks import (
    YEARS_TO_TEST,
    impossible_values,
    stuck_limit,
    tests_plan,
    values_plan,
)
from hydrodask.analysis.settings import Filling, Screen
from hydrodask.core.arrays import Array, count_present
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status

_FEWEST_YEARS_IN_A_PART = 2


def screen(
    data: xr.DataArray,
    *,
    season: int | None = None,
    split: int | None = None,
    fill: Filling | None = None,
) -> xr.Dataset:
    """Check every site's values, and test its years for trends, breaks and persistence.

    Sites are compared with their neighbours, so the result is computed at once.

    Parameters
    ----------
    data : xarray.DataArray
        Rain or flow. Read it with `impossible="keep"` to have impossible values counted.
    season : int, optional
        Test this period of the year alone, counted from 1; by default, annual values.
    split : int, optional
        Years in the first part of the split-sample tests; by default half.
    fill : {"normal-ratio", "inverse-distance"}, optional
        Also return the record with its gaps filled from the neighbours, and a flag `filled`. The
        tests use the record as it is.

    Returns
    -------
    xarray.Dataset
        What a screening job's screen.zarr holds: for each site `completeness`, `outliers`, and
        each test's statistic and p-value, such as `pettitt_year` and `pettitt_p`.

    References
    ----------
    Mann (1945), Nonparametric tests against trend, Econometrica 13. Pettitt (1979), A
    non-parametric approach to the change-point problem, Applied Statistics 28. Searcy and Hardison
    (1960), Double-mass curves, USGS Water-Supply Paper 1541-B.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.screen(rain)["pettitt_p"].dims
    ('station',)
    """
    settings = Screen.parse({"season": season, "split": split, "fill": fill}, "screen")
    return run_screening(SiteSeries.from_array(data), settings, DIRECT)


def run_screening(series: SiteSeries, settings: Screen, executor: Executor) -> xr.Dataset:
    """Run the checks and tests of `screen` on an executor, and return the result in memory."""
    sites = series.sites
    if settings.fill and sites.is_grid:
        raise HydrodaskError(
            "Gaps are filled between gauges, and these data are a grid. Leave out 'fill'."
        )
    if settings.fill and sites.size == 1:
        raise HydrodaskError(
            "Gaps are filled from other gauges, and these data have only one. Add its neighbours, "
            "or leave out 'fill'."
        )
    checks = executor.run("check", values_plan(series, settings.season)).compute()
    annual = sites.rows(checks["annual"])
    _require_testable(annual, settings)
    plan = tests_plan(sites, checks["year"].values, annual, settings.split)
    tests = executor.run("test", plan).compute()

    result = checks.assign(tests.data_vars)
    is_empty = result["completeness"].isnull().values
    result["status"].values = np.where(is_empty, np.int8(Status.NO_DATA), result["status"].values)
    result.attrs = {"stuck": stuck_limit(series)}
    if settings.fill:
        result = result.assign(_filled_record(series, settings.fill, executor).data_vars)
    return result


def _require_testable(annual: Array, settings: Screen) -> None:
    """Raise an error for a season or a split that no site's (site, year) values allow."""
    most_years = int(count_present(annual).max())
    if settings.season and not most_years:
        raise HydrodaskError(
            f"No site has a value in season {settings.season}. Choose a season that is on record, "
            "or leave out 'season'."
        )
    if settings.split and most_years < YEARS_TO_TEST:
        raise HydrodaskError(
            f"No site has the {YEARS_TO_TEST} whole years that the tests need, so there is nothing "
            "to split. Leave out 'split'."
        )
    longest_split = most_years - _FEWEST_YEARS_IN_A_PART
    if settings.split and settings.split > longest_split:
        raise HydrodaskError(
            f"split cannot be {settings.split}: it counts the years of the first part, and the "
            f"longest record has {most_years}. Give {longest_split} or fewer."
        )


def _filled_record(series: SiteSeries, method: Filling, executor: Executor) -> xr.Dataset:
    """Return the record with its gaps filled and flagged. Impossible rain counts as a gap."""
    sites = series.sites
    values = executor.rows("fill", series.data, sites, np.arange(sites.size)).astype(float)
    if series.variable == "rain":
        values[impossible_values(values, series.axis, "rain")] = np.nan
    completed = fill_gaps(values, sites.positions(), method)
    was_filled = sites.wrap(np.isnan(values) & ~np.isnan(completed), "time")
    variables = {
        series.variable: sites.wrap(completed, "time").assign_attrs(series.attrs),
        "filled": was_filled.assign_attrs(long_name=f"estimated from the neighbours by {method}"),
    }
    coords = sites.coords.assign(time=series.axis.times)
    return xr.Dataset(variables, coords).transpose("time", ...)

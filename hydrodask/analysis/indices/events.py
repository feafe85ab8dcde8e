"""Runs below a level: droughts in an index, deficits in a record."""

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries


def drought_events(index: xr.DataArray) -> pd.DataFrame:
    """List the droughts in an index: runs of negative SPI that reach -1. A gap ends a run.

    Parameters
    ----------
    index : xarray.DataArray
        As from `spi`, on `time` and any site dimensions, or none. It is loaded into memory.

    Returns
    -------
    pandas.DataFrame
        A row for each drought. A column for each site dimension holds the site's label, or its
        position from 0 if the dimension has no coordinate. Then come `start` and `end` (the first
        and last period), `duration` in periods, `severity` (the sum of the index, as a positive
        number), `peak` (its lowest value) and `ongoing` (the record ends in this drought).

    Raises
    ------
    HydrodaskError
        If `index` is not a DataArray with dates along `time`.

    References
    ----------
    McKee, T. B., Doesken, N. J. and Kleist, J. (1993). The relationship of drought frequency and
    duration to time scales. Eighth Conference on Applied Climatology, 179-184.

    Examples
    --------
    The second run never reaches -1, so it is no drought:

    >>> import pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("2020-01", periods=6, freq="MS")
    >>> index = xr.DataArray([0.3, -0.5, -1.5, 0.2, -0.4, 0.1], {"time": months})
    >>> hd.drought_events(index)
           start        end  duration  severity  peak  ongoing
    0 2020-02-01 2020-03-01         2       2.0  -1.5    False
    """
    series = SiteSeries.from_array(index)
    sites = series.sites
    runs = droughts(sites.rows(series.data))
    site_columns = {name: sites.flat(name)[runs["site"]] for name in sites.key_names}
    return pd.DataFrame(site_columns | event_columns(runs, series.axis))


def event_columns(runs: Arrays, axis: TimeAxis) -> Arrays:
    """Return the columns that describe each of the runs of `droughts`, which lie on this axis."""
    times = axis.times
    return {
        "start": times[runs["start"]],
        "end": times[runs["end"]],
        "duration": runs["end"] - runs["start"] + 1,
        "severity": runs["severity"],
        "peak": runs["peak"],
        "ongoing": runs["end"] == len(times) - 1,
    }


def droughts(scores: Array) -> Arrays:
    """Return those `negative_runs` of a (site, time) index that reach -1."""
    runs = negative_runs(scores)
    is_drought = runs["peak"] <= DROUGHT
    return {name: values[is_drought] for name, values in runs.items()}


def negative_runs(values: Array) -> Arrays:
    """Find each unbroken run below zero in (site, time) values. A gap ends a run.

    Each array of the result has an entry for each run: its `site`, its first and last steps
    `start` and `end`, its sum as a positive `severity`, and its lowest value `peak`.
    """
    is_negative = values < 0
    padded = np.pad(is_negative, ((0, 0), (1, 1)))
    before = padded[:, :-1]
    after = padded[:, 1:]
    site, start = np.nonzero(~before & after)
    _, stop = np.nonzero(before & ~after)
    # All is zero between runs, so each run can be reduced up to the start of the next.
    deficits = np.where(is_negative, values, 0).astype(float).ravel()
    flat_starts = site * values.shape[1] + start
    return {
        "site": site,
        "start": start,
        "end": stop - 1,
        "severity": -np.add.reduceat(deficits, flat_starts),
        "peak": np.minimum.reduceat(deficits, flat_starts),
    }

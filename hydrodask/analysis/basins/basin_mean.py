"""Basin rain: a weighted mean that a missing site does not shift.

With w a site's share of the basin, x its value and n its normal for the season,

    mean = mean_w(x, reporting sites) * mean_w(n, all sites) / mean_w(n, reporting sites).

The ratio has a meaning only for amounts, such as rain. Other data go without it, which leaves the
plain weighted mean. Blocks return terms that add up over sites, and `combined`
turns their sums into the mean.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.origin import DrawnFrom
from hydrodask.analysis.basins.weights import GAUGE_REACH_KM, Weights, basin_weights
from hydrodask.core.arrays import Array, Arrays, count_present, filled, nanmean, ratio
from hydrodask.core.basins import Basins
from hydrodask.core.blocks import BLOCK_BYTES, BlockPlan, Output, tile_shape
from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.options import BasinMethod
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.core.units import FlowVolume, rain_units

MIN_COVERAGE = 0.5
TERMS = ("sum", "present", "normal_present", "known_present", "normal", "known")
_FLOOR = 0.05
# Anomalies have about half of their size below zero. In amounts, rounding or a slip puts less
# than this share there.
_MOST_BELOW_ZERO = 0.01
_UNSTATED_UNITS = ("", "unknown")
_DAILY_TERMS, _MONTHLY_TERMS = ("sum", "present", "normal_present"), ("normal", "known")
# The terms, and what is made on the way from them to the mean.
_BYTES_A_BASIN_DAY = 100


def basin_mean(
    data: xr.DataArray,
    basins: Basins,
    *,
    method: BasinMethod = "thiessen",
    min_coverage: float = MIN_COVERAGE,
    reach: float = GAUGE_REACH_KM,
) -> xr.DataArray:
    """Average rain, or members of a forecast, over each basin.

    Grids are weighted by exact overlap and true cell area. Where sites are missing, the others
    are scaled by the ratio of seasonal means, so that the basin's mean does not shift.

    Only amounts are scaled. Data that often go below zero, such as anomalies, or whose `units` are
    not those of rain or flow, such as an index or a temperature, get the plain weighted mean of the
    sites that report. Data with no units are taken for rain, so set `units` to "1" on a share.

    Parameters
    ----------
    data : xarray.DataArray
        On gauges or a grid, with `lat` and `lon`. Members from `forecast` or `generate` are scaled
        by the means of the record behind them. They know that record until they are stored or
        used in arithmetic, so average them first.
    basins : Basins
        From `read_basins`.
    method : {"thiessen", "mean", "isohyets"}
        How gauges are weighted.
    min_coverage : float
        A value is missing where the sites that report cover less than this share of the basin.
    reach : float
        Kilometres beyond which a gauge stands for no land.

    Returns
    -------
    xarray.DataArray
        The site dimensions become `basin`. Others, such as `member`, stay.

    Raises
    ------
    HydrodaskError
        If the sites have no coordinates, or no basin touches them.

    References
    ----------
    Thiessen (1911), Precipitation averages for large areas, Monthly Weather Review 39.
    Paulhus and Kohler (1952), Interpolation of missing precipitation records, Monthly Weather
    Review 80.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> rain.coords["lat"] = ("station", [-7, -7, -7.2])
    >>> rain.coords["lon"] = ("station", [110, 110.2, 110])
    >>> ring = [[110, -7.2], [110.2, -7], [110, -7], [110, -7.2]]
    >>> shape = {"type": "Polygon", "coordinates": [ring]}
    >>> pd.Series({"type": "Feature", "properties": {}, "geometry": shape}).to_json("a.geojson")
    >>> basins = hd.read_basins("a.geojson")
    >>> hd.basin_mean(rain, basins).dims
    ('time', 'basin')
    """
    require_basins(basins)
    if not 0 <= min_coverage <= 1:
        raise HydrodaskError(f"min_coverage is a share from 0 to 1, not {min_coverage}.")
    sites = Sites.of(data)
    spatial = {dim for name in sites.coordinate_names or () for dim in data[name].dims}
    for dim in sites.extra_dims:
        if dim in spatial:
            # Each product has positions of its own, and so weights of its own.
            products = (data.isel({dim: place}) for place in range(data.sizes[dim]))
            means = [
                basin_mean(product, basins, method=method, min_coverage=min_coverage, reach=reach)
                for product in products
            ]
            joined = xr.concat(means, dim, coords="different", compat="equals")
            return joined.transpose(*(each for each in data.dims if each in joined.dims), "basin")
    timed = data
    if "time" not in data.dims:
        dated = "time" in data.coords
        timed = data.expand_dims("time" if dated else {"time": [np.datetime64(0, "ns")]})
    others = tuple(str(dim) for dim in data.dims if dim not in spatial and dim != "time")
    series = SiteSeries.of(timed, besides=others)
    weights = basin_weights(series.sites, basins, method, reach)
    record = _record_behind(data, series, weights)
    sums = history_plan(series, weights, record).dataset()
    are_amounts = (sums["below_zero"] < _MOST_BELOW_ZERO) & _has_units_of_amounts(series)
    # With no normal there is no ratio, which leaves the plain mean.
    sums["normal"] = sums["normal"].where(are_amounts)
    value = combined(sums, expected_area(weights, sums), min_coverage)
    value = value.rename(group="basin").assign_coords(basin_coords(basins))
    value = value.transpose(*others, "time", "basin")
    value = value.assign_coords(timed.coords.to_dataset().drop_dims([*spatial, "time"]).coords)
    value = series.relabelled(value.assign_coords(time=series.axis.times), timed["time"])
    value = value if "time" in data.dims else value.isel(time=0, drop=True)
    return xr.DataArray(value.drop_attrs(deep=False).assign_attrs(data.attrs), name=data.name)


def require_basins(basins: object) -> None:
    if not isinstance(basins, Basins):
        raise HydrodaskError("basins must come from hydrodask.read_basins(path).")


def basin_coords(basins: Basins) -> dict[str, Any]:
    return {
        "basin": np.array(basins.ids, dtype=object),
        "basin_name": ("basin", np.array(basins.names, dtype=object)),
    }


def basin_sites(basins: Basins) -> Sites:
    return Sites(("basin",), (len(basins),), xr.Coordinates(basin_coords(basins)))


def history_plan(series: SiteSeries, weights: Weights, record: SiteSeries) -> BlockPlan:
    """The sums for `combined`, with each site's normals taken from `record`.

    Members share their normals. Along any other dimension each entry has its own.
    """
    others = [str(dim) for dim in series.data.dims if dim not in ("time", *series.sites.dims)]
    apart = [dim for dim in others if dim != "member"]
    pooled = [dim for dim in others if dim == "member"]
    inputs = {"observed": series.data.transpose(..., *apart, *pooled, "time")}
    if record.axis.start != series.axis.start:
        # First, so that a site with a record but no members is not skipped as empty.
        inputs = {"record": record.data} | inputs
    outputs = dict.fromkeys(TERMS, Output((*apart, *pooled, "time")))
    outputs |= dict.fromkeys(("normal", "known"), Output((*apart, "time")))
    outputs |= dict.fromkeys(("excused", "below_zero"), Output(tuple(apart)))
    return BlockPlan(
        partial(_history_block, series.axis, record.axis, bool(pooled)),
        inputs,
        replace(series.sites, coords=xr.Coordinates()),
        outputs,
        sums=dict.fromkeys((*TERMS, "below_zero"), weights.shares) | {"excused": weights.excused},
    )


def daily_plan(days: SiteSeries, weights: Weights) -> BlockPlan:
    """The sums for `daily_means`, in blocks small enough for the days of the basins they touch."""
    outputs = dict.fromkeys(_DAILY_TERMS, Output(("time",)))
    outputs |= dict.fromkeys(_MONTHLY_TERMS, Output(("season",)))
    plan = BlockPlan(
        partial(_daily_block, days.axis),
        {"observed": days.data},
        replace(days.sites, coords=xr.Coordinates()),
        outputs,
        sums=dict.fromkeys(outputs, weights.shares) | {"excused": weights.excused},
    )
    while max(len(block.weights["sum"][0]) for block in plan.blocks) > basins_a_block(days.axis):
        tile = tuple(max(sizes) for sizes in plan.chunks)
        if math.prod(tile) == 1:
            break
        halved = dict(zip(days.sites.dims, tile_shape(tile, math.prod(tile) - 1), strict=True))
        plan = replace(plan, inputs={"observed": days.data.chunk(halved)})
    return plan


def basins_a_block(days: TimeAxis) -> int:
    return max(1, int(BLOCK_BYTES / (_BYTES_A_BASIN_DAY * days.length)))


def daily_means(
    axis: TimeAxis, always: Array, min_coverage: float, basins: Array, sums: Arrays
) -> Array:
    """(basin, day) from the totals of `daily_plan`. `always` is `unexcused`, of every basin."""
    months = axis.climate_seasons
    # The normals are of this record, so a site that has a value has a normal.
    sums = sums | {"known_present": sums["present"]}
    sums |= {name: sums[name][:, months] for name in _MONTHLY_TERMS}
    expected = always[basins] + sums["excused"]
    return _combine(min_coverage, *(sums[name] for name in TERMS), expected[:, None])


def site_normals(values: Array, axis: TimeAxis, at: TimeAxis) -> Array:
    """(site, time): each site's mean for the seasons of `at`, from a record on `axis`."""
    return np.asarray(_seasonal_normals(values, axis)[..., at.climate_seasons])


def terms(values: Array, normals: Array, present: Array) -> Arrays:
    """What a block adds to the sums. `present` and `normals` broadcast against the values."""
    known = ~np.isnan(normals)
    return {
        "sum": values,
        "present": present,
        "normal_present": normals * present,
        "known_present": known & present,
        "normal": normals,
        "known": known,
    }


def expected_area(weights: Weights, sums: xr.Dataset) -> xr.DataArray:
    """The share of each basin that ought to have data."""
    return xr.DataArray(unexcused(weights), dims="group") + sums["excused"]


def unexcused(weights: Weights) -> Array:
    """The share of each basin that ought to have data, whichever sites ever report."""
    return np.asarray(1 - weights.excused.sum(1))


def combined(
    sums: Mapping[Any, xr.DataArray], expected: xr.DataArray, min_coverage: float
) -> xr.DataArray:
    """Basin means from the summed TERMS."""
    value: xr.DataArray = xr.apply_ufunc(
        partial(_combine, min_coverage),
        *(sums[name] for name in TERMS),
        expected,
        dask="parallelized",
        output_dtypes=[float],
    )
    return value


def covers_enough(present: Array, expected: Array, min_coverage: float) -> Array:
    return np.asarray(present >= min_coverage * expected - 1e-9)


def _combine(min_coverage: float, *arrays: Array) -> Array:
    sums = dict(zip((*TERMS, "expected"), arrays, strict=True))
    usual = ratio(sums["normal"], sums["known"])
    usual_present = ratio(sums["normal_present"], sums["known_present"])
    value = ratio(sums["sum"], sums["present"]) * filled(ratio(usual, usual_present), 1)
    return np.where(covers_enough(sums["present"], sums["expected"], min_coverage), value, np.nan)


def _has_units_of_amounts(series: SiteSeries) -> bool:
    """Data with no units are taken for rain, as everywhere."""
    units = str(series.attrs["units"])
    period = series.axis.period
    is_depth = rain_units(units) is not None or "mm" in units.casefold()
    is_flow = series.variable == "flow" or bool(FlowVolume.of(units, period, period))
    return is_depth or is_flow or units.strip().casefold() in _UNSTATED_UNITS


def _record_behind(data: xr.DataArray, series: SiteSeries, weights: Weights) -> SiteSeries:
    """The record that members were drawn from, at their sites; for other data, the data."""
    origin = DrawnFrom.of(data, series)
    if origin is not None:
        return origin
    if "issued" in data.attrs and not data.chunks and not series.sites.is_grid:
        empty = np.isnan(series.sites.rows(series.data)).reshape(series.sites.size, -1).all(1)
        empty &= np.asarray(weights.shares.sum(0)) > 0
        if empty.any():
            warn(
                f"There are no members for {listed(np.array(series.sites.names())[empty])}, and "
                "the record behind the others is no longer known, so the basin means may not be "
                "on the level of the record's. Call basin_mean on what forecast returned, or use "
                "hydrodask.outlook."
            )
    return series


def _seasonal_normals(values: Array, axis: TimeAxis) -> Array:
    seasonal = nanmean(axis.by_climate_season(values))
    # The floor keeps the ratio of two near-rainless normals from multiplying a shower.
    return np.asarray(seasonal + _FLOOR * nanmean(seasonal)[..., None])


def _daily_block(axis: TimeAxis, block: Arrays) -> Arrays:
    values = block["observed"].astype(float)
    normals, present = _seasonal_normals(values, axis), ~np.isnan(values)
    return {
        "sum": values,
        "present": present,
        "normal_present": normals[:, axis.climate_seasons] * present,
        "normal": normals,
        "known": ~np.isnan(normals),
        "excused": present.any(1),
    }


def _history_block(
    axis: TimeAxis, record_axis: TimeAxis, has_members: bool, block: Arrays
) -> Arrays:
    values = block["observed"].astype(float)
    record = nanmean(values, -2) if has_members else values
    shape = record.shape
    if "record" in block:
        # One record stands behind all the entries of an extra dimension, such as quantiles.
        record = block["record"].astype(float).reshape(len(values), *[1] * (len(shape) - 2), -1)
    normals = site_normals(record[..., : record_axis.length], record_axis, axis)
    normals = np.broadcast_to(normals, shape)
    return terms(values, normals[..., None, :] if has_members else normals, ~np.isnan(values)) | {
        "normal": normals,
        "known": ~np.isnan(normals),
        "excused": np.broadcast_to(count_present(record) > 0, shape[:-1]),
        "below_zero": _share_below_zero(values.reshape(*shape[:-1], -1)),
    }


def _share_below_zero(values: Array) -> Array:
    """Along the last axis: the size of the negative values, as a share of the size of all."""
    shares = np.zeros(values.shape[:-1])
    has_negatives = np.fmin.reduce(values, -1) < 0
    signed = filled(values[has_negatives])
    shares[has_negatives] = -np.minimum(signed, 0).sum(-1) / np.abs(signed).sum(-1)
    return shares

"""Basin rain: a weighted mean that a missing site does not shift.

With w a site's share of the basin, x its value and n its normal for the season,

    mean = mean_w(x, reporting sites) * mean_w(n, all sites) / mean_w(n, reporting sites).

The ratio has a meaning only for amounts, such as rain. Other data go without it, which leaves the
plain weighted mean.

Each block returns TERMS for its sites. The block plan sums them over each basin with the weights w,
and `mean_from_sums` turns those sums into the mean.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.features import BasinsLike, as_basins
from hydrodask.analysis.basins.origin import source_record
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
# What each site adds to its basin's sums, in the symbols of the formula above.
TERMS = (
    "sum",  # x
    "present",  # 1 where the site reports
    "normal_present",  # n where the site reports
    "known_present",  # 1 where the site reports and has a normal
    "normal",  # n
    "known",  # 1 where the site has a normal
)
_DAILY_TERMS = ("sum", "present", "normal_present")
_MONTHLY_TERMS = ("normal", "known")
# This share of a site's mean over all seasons is added to each of its normals. It keeps the ratio
# of two near-rainless normals from multiplying a shower.
_NORMAL_FLOOR = 0.05
# Anomalies have about half of their size below zero. In amounts, rounding or a slip puts less
# than this share there.
_MOST_BELOW_ZERO = 0.01
_COVERAGE_TOLERANCE = 1e-9
_UNSTATED_UNITS = ("", "unknown")
# This allows for the terms, and for the arrays on the way from them to the mean.
_BYTES_PER_BASIN_DAY = 100


def basin_mean(
    data: xr.DataArray,
    basins: BasinsLike,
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
    basins : Basins or GeoDataFrame
        From `read_basins`, or any polygons with `__geo_interface__`.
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
    basins = as_basins(basins)
    if not 0 <= min_coverage <= 1:
        raise HydrodaskError(f"min_coverage is a share from 0 to 1, not {min_coverage}.")
    sites = Sites.from_array(data)
    spatial_dims: set[Hashable] = set()
    for name in sites.coordinate_names or ():
        spatial_dims.update(data[name].dims)

    for dim in sites.extra_dims:
        if dim in spatial_dims:
            # Each product has positions of its own, and so weights of its own.
            products = [data.isel({dim: index}) for index in range(data.sizes[dim])]
            means = [
                basin_mean(product, basins, method=method, min_coverage=min_coverage, reach=reach)
                for product in products
            ]
            joined = xr.concat(means, dim, coords="different", compat="equals")
            kept_dims = [name for name in data.dims if name in joined.dims]
            return joined.transpose(*kept_dims, "basin")

    timed = _with_time_dim(data)
    other_dims = tuple(str(dim) for dim in data.dims if dim not in spatial_dims and dim != "time")
    series = SiteSeries.from_array(timed, besides=other_dims)
    weights = basin_weights(series.sites, basins, method, reach)
    record = _record_for_normals(data, series, weights)
    sums = history_plan(series, weights, record).dataset()
    are_amounts = (sums["below_zero"] < _MOST_BELOW_ZERO) & _has_units_of_amounts(series)
    # With no normal there is no ratio, which leaves the plain mean.
    sums["normal"] = sums["normal"].where(are_amounts)
    mean = mean_from_sums(sums, expected_area(weights.required_share(), sums), min_coverage)

    # Label the result as the data were, with basins in place of the sites.
    mean = mean.rename(group="basin").assign_coords(basin_coords(basins))
    mean = mean.transpose(*other_dims, "time", "basin")
    other_coords = timed.coords.to_dataset().drop_dims([*spatial_dims, "time"]).coords
    mean = mean.assign_coords(other_coords).assign_coords(time=series.axis.times)
    mean = series.relabelled(mean, timed["time"])
    if "time" not in data.dims:
        mean = mean.isel(time=0, drop=True)
    mean = mean.drop_attrs(deep=False).assign_attrs(data.attrs)
    return xr.DataArray(mean, name=data.name)


def basin_coords(basins: Basins) -> dict[str, Any]:
    """Return the coordinates `basin` and `basin_name` of a result by basin."""
    return {
        "basin": np.array(basins.ids, dtype=object),
        "basin_name": ("basin", np.array(basins.names, dtype=object)),
    }


def basin_sites(basins: Basins) -> Sites:
    """Return the basins as Sites, so that a block plan can work on their rain."""
    return Sites(("basin",), (len(basins),), xr.Coordinates(basin_coords(basins)))


def history_plan(series: SiteSeries, weights: Weights, record: SiteSeries) -> BlockPlan:
    """Plan the basins' sums for `mean_from_sums`, with each site's normals taken from `record`.

    Members share their normals. Along any other dimension each entry has its own. Besides TERMS,
    the plan sums two more. `optional` is 1 at a site that has ever reported, and is weighted by the
    optional shares for `expected_area`. `below_zero` tells amounts from anomalies.
    """
    other_dims = [str(dim) for dim in series.data.dims if dim not in ("time", *series.sites.dims)]
    has_members = "member" in other_dims
    normal_dims = [dim for dim in other_dims if dim != "member"]
    value_dims = [*normal_dims, "member"] if has_members else normal_dims
    inputs = {"observed": series.data.transpose(..., *value_dims, "time")}
    if record.axis.start != series.axis.start:
        # The record comes first, so that a site with a record but no members is not skipped.
        inputs = {"record": record.data} | inputs
    outputs = dict.fromkeys(TERMS, Output((*value_dims, "time")))
    outputs |= dict.fromkeys(("normal", "known"), Output((*normal_dims, "time")))
    outputs |= dict.fromkeys(("optional", "below_zero"), Output(tuple(normal_dims)))
    sums = dict.fromkeys((*TERMS, "below_zero"), weights.shares)
    sums["optional"] = weights.optional_shares
    work = partial(_history_block, series.axis, record.axis, has_members)
    unlabelled_sites = replace(series.sites, coords=xr.Coordinates())
    return BlockPlan(work, inputs, unlabelled_sites, outputs, sums=sums)


def daily_plan(days: SiteSeries, weights: Weights) -> BlockPlan:
    """Plan the basins' sums for `daily_means`.

    The blocks are made small enough to hold the days of all the basins that they touch.
    """
    outputs = dict.fromkeys(_DAILY_TERMS, Output(("time",)))
    outputs |= dict.fromkeys(_MONTHLY_TERMS, Output(("season",)))
    sums = dict.fromkeys(outputs, weights.shares)
    sums["optional"] = weights.optional_shares
    work = partial(_daily_block, days.axis)
    unlabelled_sites = replace(days.sites, coords=xr.Coordinates())
    plan = BlockPlan(work, {"observed": days.data}, unlabelled_sites, outputs, sums=sums)
    while _most_basins_in_a_block(plan) > basins_per_block(days.axis):
        tile = tuple(max(sizes) for sizes in plan.chunks)
        tile_sites = math.prod(tile)
        if tile_sites == 1:
            break
        # Asking for one site fewer halves the tile's longest side.
        halved = tile_shape(tile, tile_sites - 1)
        chunks = dict(zip(days.sites.dims, halved, strict=True))
        plan = replace(plan, inputs={"observed": days.data.chunk(chunks)})
    return plan


def basins_per_block(days: TimeAxis) -> int:
    """Return the number of basins whose daily sums fit in the memory of one block."""
    return max(1, int(BLOCK_BYTES / (_BYTES_PER_BASIN_DAY * days.length)))


def daily_means(
    axis: TimeAxis, required_share: Array, min_coverage: float, basins: Array, sums: Arrays
) -> Array:
    """Return some basins' mean rain and least rain, as (basin, 2, day), from a `daily_plan`'s sums.

    The least rain is the mean where there is one. Where too few sites report, it is what they
    measured, spread over the whole basin as if the others had had none. `basins` holds the basins'
    numbers, which index the `Weights.required_share` of all the basins.
    """
    months = axis.climate_seasons
    expected = (required_share[basins] + sums["optional"])[:, None]
    means = _scaled_mean(
        total=sums["sum"],
        present=sums["present"],
        normal_present=sums["normal_present"],
        # The normals are of this record, so a site that has a value has a normal.
        known_present=sums["present"],
        normal=sums["normal"][:, months],
        known=sums["known"][:, months],
        expected=expected,
        min_coverage=min_coverage,
    )
    least = np.where(np.isnan(means), ratio(sums["sum"], expected, 0), means)
    return np.stack([means, least], axis=1)


def site_normals(values: Array, axis: TimeAxis, target: TimeAxis) -> Array:
    """Return each site's normal at each step of `target`, from a (site, time) record on `axis`."""
    return np.asarray(_seasonal_normals(values, axis)[..., target.climate_seasons])


def site_terms(values: Array, normals: Array, present: Array) -> Arrays:
    """Return the TERMS of a block's sites. `normals` and `present` broadcast together."""
    known = ~np.isnan(normals)
    return {
        "sum": values,
        "present": present,
        "normal_present": normals * present,
        "known_present": known & present,
        "normal": normals,
        "known": known,
    }


def expected_area(required_share: Array, sums: xr.Dataset) -> xr.DataArray:
    """Return the share of each basin that ought to have data.

    That is its required share, and the optional shares of the sites that have ever reported.
    """
    return xr.DataArray(required_share, dims="group") + sums["optional"]


def mean_from_sums(
    sums: Mapping[Any, xr.DataArray], expected: xr.DataArray, min_coverage: float
) -> xr.DataArray:
    """Return the basins' means from their sums of TERMS; NaN where too little of one reports."""
    mean: xr.DataArray = xr.apply_ufunc(
        partial(_scaled_mean, min_coverage=min_coverage),
        *(sums[name] for name in TERMS),
        expected,
        dask="parallelized",
        output_dtypes=[float],
    )
    return mean


def covers_enough(present: Array, expected: Array, min_coverage: float) -> Array:
    """Tell where the share of a basin that reports reaches `min_coverage` of the expected one."""
    return np.asarray(present >= min_coverage * expected - _COVERAGE_TOLERANCE)


def _scaled_mean(
    total: Array,
    present: Array,
    normal_present: Array,
    known_present: Array,
    normal: Array,
    known: Array,
    expected: Array,
    *,
    min_coverage: float,
) -> Array:
    """Apply the module's formula. The first six arguments are the sums of TERMS, in order."""
    basin_normal = ratio(normal, known)
    reporting_normal = ratio(normal_present, known_present)
    mean = ratio(total, present) * filled(ratio(basin_normal, reporting_normal), 1)
    return np.where(covers_enough(present, expected, min_coverage), mean, np.nan)


def _most_basins_in_a_block(plan: BlockPlan) -> int:
    weights = [block.weights["sum"] for block in plan.blocks]
    return max(len(basins) for basins, _ in weights)


def _with_time_dim(data: xr.DataArray) -> xr.DataArray:
    """Give data a dimension `time` if they lack one: their own date, or else a dummy."""
    if "time" in data.dims:
        return data
    if "time" in data.coords:
        return data.expand_dims("time")
    return data.expand_dims({"time": [np.datetime64(0, "ns")]})


def _has_units_of_amounts(series: SiteSeries) -> bool:
    """Tell whether the units are those of rain or flow. Data with no units are taken for rain."""
    units = str(series.attrs["units"])
    period = series.axis.period
    is_depth = rain_units(units) is not None or "mm" in units.casefold()
    is_flow = series.variable == "flow" or bool(FlowVolume.from_units(units, period, period))
    return is_depth or is_flow or units.strip().casefold() in _UNSTATED_UNITS


def _record_for_normals(data: xr.DataArray, series: SiteSeries, weights: Weights) -> SiteSeries:
    """Return the record that members were drawn from, or for other data the data themselves.

    It warns of members that have lost their record, if a gauge with a weight has no members.
    """
    record = source_record(data, series)
    if record is not None:
        return record
    sites = series.sites
    is_forecast = "issued" in data.attrs
    if is_forecast and not data.chunks and not sites.is_grid:
        values = sites.rows(series.data).reshape(sites.size, -1)
        has_weight = np.asarray(weights.shares.sum(axis=0)) > 0
        lacks_members = np.isnan(values).all(axis=1) & has_weight
        if lacks_members.any():
            names = np.array(sites.names())[lacks_members]
            warn(
                f"There are no members for {listed(names)}, and the record behind the others is "
                "no longer known, so the basin means may not be on the level of the record's. "
                "Call basin_mean on what forecast returned, or use hydrodask.outlook."
            )
    return series


def _seasonal_normals(values: Array, axis: TimeAxis) -> Array:
    """Return each season's mean, with the floor added, as (..., season)."""
    means = nanmean(axis.by_climate_season(values))
    return np.asarray(means + _NORMAL_FLOOR * nanmean(means)[..., None])


def _daily_block(axis: TimeAxis, block: Arrays) -> Arrays:
    """Return the terms of a `daily_plan`. To save memory, `normal` and `known` stay by month."""
    values = block["observed"].astype(float)
    normals = _seasonal_normals(values, axis)
    present = ~np.isnan(values)
    return {
        "sum": values,
        "present": present,
        "normal_present": normals[:, axis.climate_seasons] * present,
        "normal": normals,
        "known": ~np.isnan(normals),
        "optional": present.any(axis=1),
    }


def _history_block(
    axis: TimeAxis, record_axis: TimeAxis, has_members: bool, block: Arrays
) -> Arrays:
    """Return the terms of a `history_plan`, for (site, ..., time) values.

    Members, if there are any, lie along the last axis but one.
    """
    values = block["observed"].astype(float)
    record = nanmean(values, axis=-2) if has_members else values
    normal_shape = record.shape
    if "record" in block:
        # One record stands behind all the entries of an extra dimension, such as quantiles.
        extra_axes = tuple(range(1, len(normal_shape) - 1))
        record = np.expand_dims(block["record"].astype(float), extra_axes)
    normals = site_normals(record[..., : record_axis.length], record_axis, axis)
    normals = np.broadcast_to(normals, normal_shape)

    normals_by_value = normals[..., None, :] if has_members else normals
    terms = site_terms(values, normals_by_value, present=~np.isnan(values))
    # These have no member axis.
    terms["normal"] = normals
    terms["known"] = ~np.isnan(normals)
    terms["optional"] = np.broadcast_to(count_present(record) > 0, normal_shape[:-1])
    terms["below_zero"] = _share_below_zero(values.reshape(*normal_shape[:-1], -1))
    return terms


def _share_below_zero(values: Array) -> Array:
    """Return sum(|x| where x < 0) / sum(|x|) along the last axis, or 0 if nothing is negative."""
    shares = np.zeros(values.shape[:-1])
    has_negatives = np.fmin.reduce(values, axis=-1) < 0
    signed = filled(values[has_negatives])
    shares[has_negatives] = -np.minimum(signed, 0).sum(axis=-1) / np.abs(signed).sum(axis=-1)
    return shares

"""Flow-duration curves for the whole year, and for each period of it.

This module sorts a record's values into those curves, and says where the record falls short.
`duration_curve.py` ranks the values of one curve, and finds its sampling range.
"""

import math
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.records.duration_curve import FEWEST_YEARS_FOR_RANGE, DurationCurve
from hydrodask.analysis.settings import FlowDuration, PeriodOfYear
from hydrodask.core.arrays import Array, Arrays, count_present, ratio, take
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.execution import DIRECT
from hydrodask.core.options import Period
from hydrodask.core.periods import (
    CYCLE,
    TimeAxis,
    first_day,
    nests,
    to_dates,
    to_steps,
)
from hydrodask.core.sites import Sites, SiteSeries, require_possible
from hydrodask.core.status import Status, first_status

DURATION_STEP = "flow duration"
EXCEEDANCES = (1, 2, *range(5, 100, 5), 98, 99)
"""The percentages of the time at which each curve is given."""
DEPENDABLE = (50, 80, 90, 95)
"""Those that the tables show."""
ADVISED_YEARS = 10
_LEVELS = (100 - np.array(EXCEEDANCES)) / 100
# Uneven gaps are made up for if they move the year's curve by more than this share of the time.
_MOST_SHIFT = 0.02
_MOST_NAMES = 5


def flow_duration(flow: xr.DataArray, *, by: PeriodOfYear | None = None) -> xr.Dataset:
    """Find the flow that is equalled or exceeded for each share of the time, such as Q80.

    There is one curve for the whole year, and one for each period of it. The m-th largest of n
    values is exceeded m / (n + 1) of the time, which is Weibull's plotting position. A flow beyond
    the record's extremes is NaN, so a month's Q80 needs 4 monthly values, its Q90 9 and its Q95 19.

    The values are ranked as they are, with any zeros and negative flows. A curve of monthly means
    is flatter than one of daily flows, and overstates the flow of the driest days. For the curves
    of half-monthly means, read a daily record with `period="half-month"`.

    Parameters
    ----------
    flow : xarray.DataArray
        One series, stations or a grid. A lazy array gives a lazy result, and no warnings. Members,
        as from `generate`, are pooled into one curve. That has no sampling range, since drawing
        more members would narrow it without adding to what is known of the river.
    by : {"month", "half-month", "dekad"}, optional
        The periods that get a curve each. By default they are the record's own, or months for a
        daily record. The values are grouped, and not averaged.

    Returns
    -------
    xarray.Dataset
        `flow` is the year's curve on (exceedance, sites...), in the record's units, with
        `exceedance` in percent. `seasonal_flow` has the periods' curves along `season`, which
        counts from 1; an annual record has none. Each has a 90% sampling range, as in `flow_low`
        and `flow_high`, if there are 5 years. It allows for the dependence of flows within a year
        and between years, but not for a trend or for errors of measurement.

        `years`, `first_year`, `last_year`, `zero_share` and `negative_share` describe the record,
        as do `seasonal_years` and `seasonal_zero_share`. `reweighted` is true where gaps in some
        months would have biased the year's curve, so that those months' other values stand in for
        them. If a month has no value at all, the year has no curve, and `status` is too_short.

    Raises
    ------
    HydrodaskError
        If the record's values cannot be grouped by that period, or if one is infinite.

    References
    ----------
    Badan Standardisasi Nasional (2015), SNI 6738:2015, Perhitungan debit andalan sungai dengan
    kurva durasi debit.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("2001-01", "2019-12", freq="MS")
    >>> flow = xr.DataArray(months.year - 2000.0, {"time": months})  # 1 to 19, a year of each
    >>> curves = hd.flow_duration(flow)
    >>> curves["seasonal_flow"].sel(season=8, exceedance=[50, 80, 90, 95]).values
    array([10.,  4.,  2.,  1.])
    """
    settings = FlowDuration.parse({"by": by}, "flow_duration")
    series = SiteSeries.from_array(flow, besides=("member",))
    curves = DIRECT.run(DURATION_STEP, duration_plan(series, settings))
    if not series.data.chunks:
        report_caveats(curves, series.sites)
    return curves


def duration_plan(series: SiteSeries, settings: FlowDuration) -> BlockPlan:
    """Plan the curves of `flow_duration`."""
    period = series.axis.period
    by = settings.by or ("month" if period == "day" else period)
    if not nests(period, by):
        raise HydrodaskError(
            f"A record by {period} cannot give a curve for each {by}. Leave out 'by' (--by), or "
            "give the daily record."
        )
    data = series.data
    is_pooled = "member" in data.dims
    attrs: dict[str, object] = {"period": period, "by": by}
    if is_pooled:
        attrs["members"] = data.sizes["member"]
        data = data.transpose(..., "member", "time")
    if data.attrs.get("synthetic"):
        attrs["synthetic"] = data.attrs["synthetic"]
    coords: dict[str, object] = {
        "exceedance": ("exceedance", np.array(EXCEEDANCES), {"units": "percent"})
    }
    if by != "year":
        starts = [first_day(season, by) for season in range(CYCLE[by])]
        coords["season"] = np.arange(1, len(starts) + 1)
        coords["month"] = ("season", [start.month for start in starts])
        coords["first_day"] = ("season", [start.day for start in starts])
    work = partial(_duration_block, series.axis, by, not is_pooled)
    outputs = duration_outputs(str(data.attrs.get("units", "")))
    return BlockPlan(work, {"flow": data}, series.sites, outputs, coords, attrs)


def fewest_values(exceedance: int) -> int:
    """Return the number of values whose least stands at an exceedance of 50% or more."""
    return math.ceil(exceedance / (100 - exceedance))


def report_caveats(curves: xr.Dataset, sites: Sites) -> None:
    """Name the sites whose curves are missing, adjusted, or less certain than they look."""
    status = sites.rows(curves["status"])
    if (status == Status.NO_DATA).all():
        raise HydrodaskError("The flow has no values. Check your selection of sites and dates.")
    # Where some month has no value, `years` is 0 however long the other months' record is.
    span = sites.rows(curves["last_year"] - curves["first_year"]) + 1
    years = np.where(status == Status.OK, sites.rows(curves["years"]), span)

    def report(kind: str, where: Array, warning: str, weight: Weight, **values: int) -> None:
        if where.any():
            names = np.array(sites.names())[where].tolist()
            text = warning.format(names=listed(names, _MOST_NAMES), **values)
            Caveat(kind, {"names": names, **values}, text, weight).report()

    report(
        "duration_months_missing",
        status == Status.TOO_SHORT,
        "Some month of the year has no value at {names}, so there is no curve for the whole year. "
        "The periods that have values still get their own.",
        Weight.MAJOR,
    )
    report(
        "duration_reweighted",
        sites.rows(curves["reweighted"]),
        "The gaps at {names} fall mostly in some months, and would have biased the year's curve. "
        "The other values of those months were weighted to stand in for them.",
        Weight.MAJOR,
    )
    report(
        "duration_short",
        years < ADVISED_YEARS,
        "Under {years} years of record at {names}, so the curves may have missed the dry years. "
        "Under {fewest} give no sampling range.",
        Weight.MAJOR,
        years=ADVISED_YEARS,
        fewest=FEWEST_YEARS_FOR_RANGE,
    )
    rarest = curves.get("seasonal_flow", curves["flow"]).sel(exceedance=DEPENDABLE[-1])
    is_unreached = rarest.isnull() & (curves.get("seasonal_years", curves["years"]) > 0)
    report(
        "duration_unreached",
        sites.rows(is_unreached.any(set(rarest.dims) - set(sites.dims))),
        "Some periods at {names} have too few values for Q95, so it is not given. It needs "
        "{q95} values, Q90 needs {q90}, and Q80 {q80}.",
        Weight.MINOR,
        **{f"q{exceedance}": fewest_values(exceedance) for exceedance in DEPENDABLE[1:]},
    )
    report(
        "duration_negative",
        sites.rows(curves["negative_share"]) > 0,
        "Negative flows at {names} were ranked as they are. If they mark missing values, set "
        "them to NaN, or name them in 'missing' (--missing) when the file is read.",
        Weight.MAJOR,
    )


def duration_outputs(units: str) -> dict[str, Output]:
    """Describe the variables of the result. An annual record has none of those on `season`."""
    outputs = {
        "status": Output((), "whether there is a curve for the whole year"),
        "years": Output((), "years with a value in the month that has fewest"),
        "first_year": Output((), "first calendar year with a value"),
        "last_year": Output((), "last calendar year with a value"),
        "reweighted": Output((), "whether the months were weighted to make up for uneven gaps"),
        "zero_share": Output((), "share of the time with no flow", "1"),
        "negative_share": Output((), "share of the time with a negative flow", "1"),
        "seasonal_years": Output(("season",), "years with a value in the period"),
        "seasonal_zero_share": Output(("season",), "share of the period with no flow", "1"),
    }
    for name, dims in (("flow", ("exceedance",)), ("seasonal_flow", ("season", "exceedance"))):
        outputs[name] = Output(dims, "flow that is equalled or exceeded", units)
        outputs[f"{name}_low"] = Output(dims, "low end of its 90% sampling range", units)
        outputs[f"{name}_high"] = Output(dims, "high end of its 90% sampling range", units)
    return outputs


def _duration_block(axis: TimeAxis, by: Period, with_range: bool, block: Arrays) -> Arrays:
    """Compute the outputs for a block of (site, time) or (site, member, time) flows."""
    require_possible(block["flow"], "flow")
    values = block["flow"].reshape(len(block["flow"]), -1, axis.length)
    result = _whole_year(values, axis, with_range)
    recorded_years = np.where(np.isnan(values).all(axis=1), np.nan, axis.years)
    result["first_year"] = np.fmin.reduce(recorded_years, axis=1)
    result["last_year"] = np.fmax.reduce(recorded_years, axis=1)
    if by == "year":
        return result
    seasons = _seasons(axis, by)
    by_season = []
    for season in range(CYCLE[by]):
        curve = DurationCurve.unweighted(_by_year(values, axis, seasons == season))
        by_season.append(_describe(curve, curve.years, with_range))
    for name in by_season[0]:
        result[f"seasonal_{name}"] = np.stack([each[name] for each in by_season], axis=1)
    return result


def _whole_year(values: Array, axis: TimeAxis, with_range: bool) -> Arrays:
    """Return the year's curve, in which each month counts for its share of the year."""
    part: Period = "year" if axis.period == "year" else "month"
    months = _seasons(axis, part)
    # These are the months of the values that a whole year has.
    first_step, end_step = to_steps(to_dates([0, 1], "year"), axis.period)
    whole_year = _seasons(TimeAxis(axis.period, first_step, end_step - first_step), part)
    size = count_present(values).sum(axis=-1)
    weights = np.zeros(values.shape)
    month_years = []
    for month, share in enumerate(np.bincount(whole_year) / len(whole_year)):
        own = DurationCurve.unweighted(_by_year(values, axis, months == month))
        weights[..., months == month] = ratio(share * size, own.size, 0)[:, None, None]
        month_years.append(own.years)
    years = np.min(month_years, axis=0)

    everything = np.ones(axis.length, bool)
    flows = _by_year(values, axis, everything)
    flows[years == 0] = np.nan
    plain = DurationCurve.unweighted(flows)
    even = DurationCurve(flows, np.where(np.isnan(flows), 0, _by_year(weights, axis, everything)))
    limits = plain.flow_at(_LEVELS)
    shifts = np.abs(even.share_up_to(limits) - plain.share_up_to(limits))
    reweighted = (shifts > _MOST_SHIFT).any(axis=1)
    curve = DurationCurve(flows, np.where(reweighted[:, None, None], even.weights, plain.weights))
    return {
        **_describe(curve, years, with_range),
        "negative_share": ratio((values < 0).sum(axis=(1, 2)), size),
        "reweighted": reweighted,
        "status": first_status((size == 0, Status.NO_DATA), (years == 0, Status.TOO_SHORT)),
    }


def _describe(curve: DurationCurve, years: Array, with_range: bool) -> Arrays:
    flow = curve.flow_at(_LEVELS)
    low = np.full(flow.shape, np.nan)
    high = low.copy()
    if with_range:
        low, high = curve.sampling_range(_LEVELS, years)
    zeros = np.where(curve.flows == 0, curve.weights, 0).sum(axis=(1, 2))
    return {
        "flow": flow,
        "flow_low": low,
        "flow_high": high,
        "years": years,
        "zero_share": ratio(zeros, curve.size),
    }


def _seasons(axis: TimeAxis, by: Period) -> Array:
    """Return the period of the year, counted from 0, in which each step lies."""
    return to_steps(to_dates(axis.steps, axis.period), by) % CYCLE[by]


def _by_year(values: Array, axis: TimeAxis, is_chosen: Array) -> Array:
    """Fold the chosen steps of (site, member, time) into (site, year, value), padded with NaN.

    The members' years follow one another.
    """
    steps = np.flatnonzero(is_chosen)
    all_years = axis.years - axis.years[0]
    years = all_years[steps]
    places = np.arange(len(steps)) - np.searchsorted(years, years)
    positions = np.full((all_years[-1] + 1, places.max(initial=0) + 1), -1)
    positions[years, places] = steps
    return take(values, positions).reshape(len(values), -1, positions.shape[1])

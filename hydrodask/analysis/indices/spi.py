"""The Standardized Precipitation Index of a record."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.balance_fit import BalanceFit
from hydrodask.analysis.indices.empirical_fit import EmpiricalFit
from hydrodask.analysis.indices.reference import Reference, pair_with_reference
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES, SpiFit, SpiMethod
from hydrodask.core.arrays import Array, Arrays, count_true
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Distribution, Variable, Zeros, require_choice, require_count
from hydrodask.core.periods import PER_YEAR, TimeAxis, to_times
from hydrodask.core.sites import SiteSeries, leap_days, require_possible
from hydrodask.core.status import Status
from hydrodask.kernels.gamma import sums_by_scale

NORMAL_PERIOD = (1991, 2020)
_LEAP_DAYS_IN_NORMAL_PERIOD = 8
ADVISED_YEARS = 30
# A calibration year as text: "None", "1991", "1991.0", or a date at that year's start or end.
_FIRST_YEAR = r"None|(\d{1,4})(\.0|-01|-01-01([T ].*)?)?"
_LAST_YEAR = r"None|(\d{1,4})(\.0|-12|-12-(01|31)([T ].*)?)?"
SPI_OUTPUTS = {
    "spi": Output(("scale", "time"), "Standardized Precipitation Index", "1"),
    "normally_dry": Output(("scale", "time"), "even no rain would score above -1"),
    "spi_status": Output(("scale",), "whether every season could be calibrated"),
}


def spi(
    data: xr.DataArray,
    scale: int = 3,
    *,
    calibration: tuple[int | None, int | None] | None = None,
    zeros: Zeros = "center",
    distribution: Distribution = "gamma",
    reference: xr.DataArray | None = None,
) -> xr.DataArray:
    """The Standardized Precipitation Index: how unusual the rain of the last few periods was.

    A distribution is fitted to the sums of each site and season, and the probability of each sum
    becomes a normal score. 0 is the median, and -1 or less is drought. Of river flow, the result
    is the standardised streamflow index.

    Parameters
    ----------
    data : xarray.DataArray
        Rain, or an array named "flow", on `time` and any site dimensions. Rain whose `units` are a
        rate, such as "mm/day", is weighted by each period's length.
    scale : int, default 3
        How many periods each sum covers: months, for monthly data.
    calibration : (int, int), optional
        The first and last year to fit on. By default 1991-2020 if the record covers those years,
        else the whole record. None for either year is that end of the record. Under 30 years give
        a warning, and under 10 no value.
    zeros : {"center", "classic"}, default "center"
        The probability of a sum with no rain. "center" takes the middle of the rainless sums'
        share (Stagge et al. 2015). "classic" takes the whole share, so that no rain can score as
        wet in a dry season.
    distribution : {"gamma", "gamma-moments", "pearson3", "empirical"}, default "gamma"
        Of the sums above zero: a gamma by Thom's estimator or by moments, or Pearson III by
        L-moments. "empirical" follows the calibration years themselves, smoothed, so that drought
        comes one year in six even in a season that no gamma fits.
    reference : xarray.DataArray, optional
        A long record to fit on in place of `data`, which may then be as short as one period.
        `calibration` counts in its years. It must have the data's period, and rain may be in
        other units. Sites are paired by their labels, and a reference with no site dimension
        serves them all. The first windows reach back before `data`, and are completed from the
        reference, as if the two were joined. They are NaN if it lacks those periods, is of
        another site, or differs from `data` on a date that both have.

    Returns
    -------
    xarray.DataArray
        Scores from -3.09 to 3.09, shaped like `data`, and lazy if it or the reference is. Each
        stands at the last period of its window; a window with a gap is NaN. The coordinates are
        `window_start`, `normally_dry` (even no rain would score above -1) and `status` (whether
        the site could be calibrated). The attribute `calibration` holds the years used.

    Raises
    ------
    HydrodaskError
        For negative rain, calibration years outside the record, or a reference that lacks a site.

    References
    ----------
    McKee, T. B., Doesken, N. J. and Kleist, J. (1993). The relationship of drought frequency and
    duration to time scales. Eighth Conference on Applied Climatology, 179-184.

    Stagge, J. H., Tallaksen, L. M., Gudmundsson, L., Van Loon, A. F. and Stahl, K. (2015).
    Candidate distributions for climatological drought indices (SPI and SPEI). International
    Journal of Climatology 35(13), 4027-4040. doi:10.1002/joc.4267

    Examples
    --------
    Thirty years of synthetic rain, which end in three very dry months:

    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2020-12", freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": months})
    >>> rain[-3:] = 20
    >>> index = hd.spi(rain, scale=3)
    >>> index.attrs["calibration"]
    [1991, 2020]
    >>> bool(index[-1] < -2)
    True

    The next year, which is too short to be fitted, against those thirty:

    >>> this_year = xr.DataArray([20.0, 20.0], {"time": pd.to_datetime(["2021-01", "2021-02"])})
    >>> bool((hd.spi(this_year, 3, reference=rain) < -2).all())
    True
    """
    if reference is None:
        series = SiteSeries.from_array(data).in_millimetres()
        method = spi_method(
            series.axis, calibration, zeros, distribution, index_name(series.variable)
        )
        plan = spi_plan(series, [scale], method)
    else:
        series, record, values = pair_with_reference(data, reference)
        method = spi_method(
            record.axis, calibration, zeros, distribution, index_name(series.variable)
        )
        plan = _plan_with_reference(series, record, values, scale, method)
    result = plan.dataset().isel(scale=0, drop=True)
    index = result["spi"].assign_coords(
        normally_dry=result["normally_dry"], status=result["spi_status"]
    )
    index = index.assign_attrs(result.attrs, scale=int(scale))
    return series.relabelled(index, data["time"]).transpose(*data.dims)


def index_name(variable: str) -> str:
    """Return "SSI" for the standardised index of a flow, and "SPI" for that of rain."""
    return "SSI" if variable == "flow" else "SPI"


def spi_method(
    axis: TimeAxis,
    calibration: Sequence[int | None] | None = None,
    zeros: Zeros = "center",
    distribution: Distribution = "gamma",
    name: str = "SPI",
) -> SpiMethod:
    """Check the SPI's settings, and cut the calibration period to the record.

    A caveat is reported if the period had to be cut, or is short. It calls the index `name`.
    """
    require_choice("zeros", zeros, Zeros)
    require_choice("distribution", distribution, Distribution)
    record_first, record_last = record_years(axis)
    if calibration is None:
        calibration = default_calibration(axis)
    asked_first, asked_last = _parse_calibration(calibration, record_first, record_last)
    first = max(asked_first, record_first)
    last = min(asked_last, record_last)
    asked = f"{asked_first}-{asked_last}"
    used = f"{first}-{last}"
    if first > last:
        raise HydrodaskError(
            f"The calibration years {asked} lie outside the record ({axis.span}). "
            "Choose years in it."
        )
    if used != asked:
        Caveat(
            "calibration_cut",
            {"index": name, "asked": asked, "used": used},
            f"The calibration years {asked} reach past the record ({axis.span}); {used} are used "
            f"for the {name}.",
        ).report()
    year_count = last - first + 1
    if year_count < ADVISED_YEARS:
        Caveat(
            "short_calibration",
            {"index": name, "count": year_count},
            f"{name} is calibrated on {year_count} years. {ADVISED_YEARS} are advised, "
            f"and under {FEWEST_VALUES} give no value.",
            Weight.MINOR,
        ).report()
    return SpiMethod((first, last), zeros, distribution)


def can_have_index(axis: TimeAxis) -> bool:
    """Whether an index is to be expected of a record, which it is not of a few years of days."""
    first_year, last_year = record_years(axis)
    return axis.period != "day" or last_year - first_year + 1 >= FEWEST_VALUES


def default_calibration(axis: TimeAxis) -> tuple[int, int]:
    """Return the normal period if the record holds all of it, and otherwise the record's years."""
    years = axis.years
    steps_held = np.count_nonzero((years >= NORMAL_PERIOD[0]) & (years <= NORMAL_PERIOD[1]))
    steps_needed = ADVISED_YEARS * PER_YEAR[axis.period]
    if axis.period == "day":
        steps_needed += _LEAP_DAYS_IN_NORMAL_PERIOD
    return NORMAL_PERIOD if steps_held == steps_needed else record_years(axis)


def record_years(axis: TimeAxis) -> tuple[int, int]:
    """Return the first and the last calendar year of a record."""
    return int(axis.years[0]), int(axis.years[-1])


def _parse_calibration(calibration: object, record_first: int, record_last: int) -> tuple[int, int]:
    """Read a user's first and last calibration year, given as a pair or a slice.

    Each may be a number, text, or the date on which the year starts or ends. None stands for that
    end of the record.
    """
    error = HydrodaskError(
        f"calibration must be a first and a last year, such as [1991, 2020], not {calibration!r}. "
        "Only whole years count."
    )
    ends = calibration
    if isinstance(calibration, slice):
        ends = (calibration.start, calibration.stop)
    if not isinstance(ends, tuple | list | np.ndarray) or np.array(ends, object).shape != (2,):
        raise error
    first_match = re.fullmatch(_FIRST_YEAR, str(ends[0]).strip())
    last_match = re.fullmatch(_LAST_YEAR, str(ends[1]).strip())
    if not first_match or not last_match:
        raise error
    first = first_match[1]
    last = last_match[1]
    if first and last and int(first) > int(last):
        raise error
    return int(first or record_first), int(last or record_last)


def spi_plan(series: SiteSeries, scales: Sequence[int], method: SpiMethod) -> BlockPlan:
    """Plan SPI_OUTPUTS for a record, at each of the scales."""
    for scale in scales:
        require_count("scale", scale)
    axis = series.axis
    method = replace(method, no_leap=series.no_leap)
    starts = to_times([_window_starts(axis, scale, method) for scale in scales], axis.period)
    coords = {
        "time": axis.times,
        "scale": list(scales),
        "window_start": (("scale", "time"), starts),
    }
    attrs = {
        "calibration": list(method.calibration),
        "zeros": method.zeros,
        "distribution": method.distribution,
        "period": axis.period,
    }
    work = partial(_spi_block, axis, series.variable, tuple(map(int, scales)), method)
    return BlockPlan(work, {"observed": series.data}, series.sites, SPI_OUTPUTS, coords, attrs)


def _plan_with_reference(
    series: SiteSeries, reference: Reference, values: xr.DataArray, scale: int, method: SpiMethod
) -> BlockPlan:
    """Plan SPI_OUTPUTS for a record, with the distribution fitted to a reference's `values`."""
    plan = spi_plan(series, [scale], method)
    method = replace(method, no_leap=series.no_leap)
    work = partial(_reference_block, series.axis, series.variable, int(scale), method, reference)
    return replace(plan, work=work, inputs={**plan.inputs, "reference": values})


def _window_starts(axis: TimeAxis, scale: int, method: SpiMethod) -> Array:
    """Return the first step of the window that ends at each step of the axis."""
    if not method.no_leap:
        return np.asarray(axis.steps - scale + 1)
    # Count back along the days other than 29 February, from well before the record's start.
    longer = TimeAxis("day", axis.start - 2 * scale, axis.length + 2 * scale)
    days = longer.steps[~leap_days(longer)]
    days_so_far = np.searchsorted(days, axis.steps, side="right")
    return np.asarray(days[days_so_far - scale])


def calibrate(values: Array, axis: TimeAxis, scale: int, method: SpiMethod) -> tuple[Array, SpiFit]:
    """Return the (site, time) sums over `scale` periods, and the distribution fitted to them."""
    sums = _sums(values, axis, [scale], method)
    return sums, _fit(sums, axis, method)


def _fit(sums: Array, axis: TimeAxis, method: SpiMethod) -> SpiFit:
    fit_class: type[SpiFit] = SpiFit
    if method.balance:
        fit_class = BalanceFit
    elif method.distribution == "empirical":
        fit_class = EmpiricalFit
    sample = np.where(leap_days(axis), np.nan, sums) if method.no_leap else sums
    return fit_class.from_sums(sample, axis, method)


def _sums(values: Array, axis: TimeAxis, scales: Sequence[int], method: SpiMethod) -> Array:
    """Return the window sums as (row, time), with a row for each site and, within it, each scale.

    In a calendar without 29 February, that day shows the 28th's sum.
    """
    if method.no_leap:
        is_counted = ~leap_days(axis)
        counted_sums = sums_by_scale(values[:, is_counted], scales)
        sums = np.take(counted_sums, np.cumsum(is_counted) - 1, axis=-1)
    else:
        sums = sums_by_scale(values, scales)
    return np.asarray(sums.reshape(-1, axis.length))


def spi_history(
    values: Array, axis: TimeAxis, scales: Sequence[int], method: SpiMethod
) -> tuple[Arrays, SpiFit]:
    """Return SPI_OUTPUTS for (site, time) values, and a fit with a row for each site and scale."""
    sums = _sums(values, axis, scales, method)
    fit = _fit(sums, axis, method)
    return _score_history(values, axis, len(scales), sums, fit), fit


def _score_history(
    values: Array, axis: TimeAxis, scale_count: int, sums: Array, fit: SpiFit
) -> Arrays:
    """Return SPI_OUTPUTS, given the values' sums and their fit for each site and scale."""
    seasons = axis.calendar_seasons
    scores = fit.score(sums, seasons).astype(np.float32, copy=False)
    normally_dry = np.zeros(sums.shape, bool)
    dry_rows = np.flatnonzero(count_true(fit.normally_dry))
    normally_dry[dry_rows] = np.take(fit.normally_dry[dry_rows], seasons, axis=1)
    shape = (len(values), scale_count, axis.length)
    status = fit.status.reshape(shape[:2])
    status[np.isnan(values).all(axis=-1)] = Status.NO_DATA
    return {
        "spi": scores.reshape(shape),
        "normally_dry": normally_dry.reshape(shape),
        "spi_status": status,
    }


def _spi_block(
    axis: TimeAxis, variable: Variable, scales: tuple[int, ...], method: SpiMethod, block: Arrays
) -> Arrays:
    require_possible(block["observed"], variable)
    history, _ = spi_history(block["observed"], axis, scales, method)
    return history


def _reference_block(
    axis: TimeAxis,
    variable: Variable,
    scale: int,
    method: SpiMethod,
    reference: Reference,
    block: Arrays,
) -> Arrays:
    values = block["observed"]
    require_possible(values, variable)
    require_possible(block["reference"], variable)
    reference_method = replace(method, no_leap=reference.no_leap)
    _, fit = calibrate(block["reference"], reference.axis, scale, reference_method)

    # The first window needs fewer periods than this, even if it passes over 29 February.
    reach = 2 * scale
    earlier = reference.earlier_values(block["reference"], values, axis, reach)
    joined_axis = TimeAxis(axis.period, axis.start - reach, axis.length + reach)
    sums = _sums(np.hstack([earlier, values]), joined_axis, [scale], method)[:, reach:]
    return _score_history(values, axis, 1, sums, fit)

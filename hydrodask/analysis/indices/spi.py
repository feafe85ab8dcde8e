"""The Standardized Precipitation Index of a record."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.balance_fit import BalanceFit
from hydrodask.analysis.indices.empirical_fit import EmpiricalFit
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES, SpiFit, SpiMethod
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Distribution, Variable, Zeros, require_choice, require_count
from hydrodask.core.periods import PER_YEAR, TimeAxis, to_times
from hydrodask.core.sites import SiteSeries, leap_days, require_possible
from hydrodask.core.status import Status
from hydrodask.kernels.gamma import window_sums

NORMAL_PERIOD = (1991, 2020)
ADVISED_YEARS = 30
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

    Returns
    -------
    xarray.DataArray
        Scores from -3.09 to 3.09, shaped like `data`, and lazy if it is. Each stands at the last
        period of its window; a window with a gap is NaN. The coordinates are `window_start`,
        `normally_dry` (even no rain would score above -1) and `status` (whether the site could be
        calibrated). The attribute `calibration` holds the years used.

    Raises
    ------
    HydrodaskError
        For negative rain, or calibration years outside the record.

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
    """
    series = SiteSeries.of(data).in_millimetres()
    method = spi_method(series.axis, calibration, zeros, distribution)
    result = spi_plan(series, [scale], method).dataset().isel(scale=0, drop=True)
    index = result["spi"].assign_coords(
        normally_dry=result["normally_dry"], status=result["spi_status"]
    )
    index = index.assign_attrs(result.attrs, scale=int(scale))
    return series.relabelled(index, data["time"]).transpose(*data.dims)


def spi_method(
    axis: TimeAxis,
    calibration: Sequence[int | None] | None = None,
    zeros: Zeros = "center",
    distribution: Distribution = "gamma",
    name: str = "SPI",
) -> SpiMethod:
    """Settle the calibration years against the record, and say so if they are not as asked."""
    require_choice("zeros", zeros, Zeros)
    require_choice("distribution", distribution, Distribution)
    years = axis.years
    first, last = int(years[0]), int(years[-1])
    if calibration is None:
        calibration = default_calibration(axis)
    start, end = _calibration_years(calibration, first, last)
    used = (max(start, first), min(end, last))
    asked = f"The calibration years {start}-{end}"
    if used[0] > used[1]:
        raise HydrodaskError(f"{asked} lie outside the record ({axis.span}). Choose years in it.")
    if used != (start, end):
        Caveat(
            "calibration_cut",
            {"index": name, "asked": f"{start}-{end}", "used": f"{used[0]}-{used[1]}"},
            f"{asked} reach past the record ({axis.span}); {used[0]}-{used[1]} are used for the "
            f"{name}.",
        ).report()
    if (length := used[1] - used[0] + 1) < ADVISED_YEARS:
        Caveat(
            "short_calibration",
            {"index": name, "count": length},
            f"{name} is calibrated on {length} years. {ADVISED_YEARS} are advised, "
            f"and under {FEWEST_VALUES} give no value.",
            Weight.MINOR,
        ).report()
    return SpiMethod(used, zeros, distribution)


def default_calibration(axis: TimeAxis) -> tuple[int, int]:
    """The normal period if the record holds all of it; or else the whole record."""
    years = axis.years
    inside = np.count_nonzero((years >= NORMAL_PERIOD[0]) & (years <= NORMAL_PERIOD[1]))
    extra_days = 8 if axis.period == "day" else 0
    whole = ADVISED_YEARS * PER_YEAR[axis.period] + extra_days
    return NORMAL_PERIOD if inside == whole else (int(years[0]), int(years[-1]))


def _calibration_years(given: object, first: int, last: int) -> tuple[int, int]:
    """Years as numbers or text, or as the dates on which they start and end; None is open."""
    ends = (given.start, given.stop) if isinstance(given, slice) else given
    if isinstance(ends, tuple | list | np.ndarray) and np.shape(np.array(ends, object)) == (2,):
        start = re.fullmatch(_FIRST_YEAR, str(ends[0]).strip())
        end = re.fullmatch(_LAST_YEAR, str(ends[1]).strip())
        if start and end and int(start[1] or 0) <= int(end[1] or 9999):
            return int(start[1] or first), int(end[1] or last)
    raise HydrodaskError(
        f"calibration must be a first and a last year, such as [1991, 2020], not {given!r}. "
        "Only whole years count."
    )


def spi_plan(series: SiteSeries, scales: Sequence[int], method: SpiMethod) -> BlockPlan:
    for scale in scales:
        require_count("scale", scale)
    axis, method = series.axis, replace(method, no_leap=series.no_leap)
    starts = to_times([_window_starts(axis, scale, method) for scale in scales], axis.period)
    return BlockPlan(
        partial(_spi_block, axis, series.variable, tuple(map(int, scales)), method),
        {"observed": series.data},
        series.sites,
        SPI_OUTPUTS,
        {"time": axis.times, "scale": list(scales), "window_start": (("scale", "time"), starts)},
        _method_attrs(method) | {"period": axis.period},
    )


def _window_starts(axis: TimeAxis, scale: int, method: SpiMethod) -> Array:
    if not method.no_leap:
        return np.asarray(axis.steps - scale + 1)
    longer = TimeAxis("day", axis.start - 2 * scale, axis.length + 2 * scale)
    days = longer.steps[~leap_days(longer)]
    return np.asarray(days[np.searchsorted(days, axis.steps, side="right") - scale])


def calibrate(values: Array, axis: TimeAxis, scale: int, method: SpiMethod) -> tuple[Array, SpiFit]:
    """The window sums of a block, and their fit."""
    kind: type[SpiFit] = SpiFit
    if method.balance:
        kind = BalanceFit
    elif method.distribution == "empirical":
        kind = EmpiricalFit
    if method.no_leap:
        # 29 February shows the sum of the 28th, and has no say in the fit.
        real = ~leap_days(axis)
        sums = window_sums(np.ascontiguousarray(values[:, real], dtype=float), scale)
        sums = np.take(sums, np.cumsum(real) - 1, axis=1)
        return sums, kind.of(np.where(real, sums, np.nan), axis, method)
    sums = window_sums(np.ascontiguousarray(values, dtype=float), scale)
    return sums, kind.of(sums, axis, method)


def spi_history(
    values: Array, axis: TimeAxis, scales: Sequence[int], method: SpiMethod
) -> tuple[Arrays, list[SpiFit]]:
    """SPI_OUTPUTS for a block, and the fit at each scale."""
    seasons, fits = axis.calendar_seasons, []
    shape = (len(values), len(scales), axis.length)
    scores, dry = np.empty(shape, np.float32), np.empty(shape, bool)
    for place, scale in enumerate(scales):
        sums, fit = calibrate(values, axis, scale, method)
        scores[:, place] = fit.score(sums, seasons)
        dry[:, place] = np.take(fit.normally_dry, seasons, axis=1)
        fits.append(fit)
    status = np.stack([fit.status for fit in fits], 1)
    status[np.isnan(values).all(-1)] = Status.NO_DATA
    return {"spi": scores, "normally_dry": dry, "spi_status": status}, fits


def _method_attrs(method: SpiMethod) -> dict[str, Any]:
    return {
        "calibration": list(method.calibration),
        "zeros": method.zeros,
        "distribution": method.distribution,
    }


def _spi_block(
    axis: TimeAxis, variable: Variable, scales: tuple[int, ...], method: SpiMethod, block: Arrays
) -> Arrays:
    require_possible(block["observed"], variable)
    return spi_history(block["observed"], axis, scales, method)[0]

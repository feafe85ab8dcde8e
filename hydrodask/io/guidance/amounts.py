"""Converts a file's values to millimetres in the month that they forecast, and checks them."""

from functools import partial

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import MOST_RAIN, days_in
from hydrodask.io.guidance.forecast_file import ForecastFile, season_totals_error
from hydrodask.io.tables.values import MISSING_CODES
from hydrodask.io.units import rain_units

# Differences of packed accumulations leave a dry month a little below zero.
_ROUNDING_MM = 1.0
_WETTEST_MEAN_MM = 1200
# The units are doubted if no month reaches so many mm. The higher limit is for a file that says
# that it holds totals, since daily means that are read as totals look like a dry place.
_LEAST_PEAK_MM = 1
_LEAST_PEAK_OF_TOTALS_MM = 25
_SAMPLED_STARTS = 3
_REMEDY = 'Name the true units with units="...", such as mm, mm/day or m/s.'


def in_millimetres(file: ForecastFile, units: str | None) -> xr.DataArray:
    """Convert from the user's `units`, or else from the file's own.

    Lazy values are checked when they are computed, and a few of their starts at once.
    """
    units_text = units or file.units
    parsed = rain_units(units_text)
    if parsed is None and "season" in units_text.casefold():
        raise season_totals_error(file.place, f"its units are {units_text}")
    if parsed is None or parsed.period not in (None, "month"):
        if units_text:
            problem = f"the units '{units_text}' are not those of monthly rain"
        else:
            problem = "no units are stated"
        raise HydrodaskError(f"{file.place}: {problem}. {_REMEDY}")

    target_months = file.data["start"] + file.data["lead"] - 1
    days = days_in(target_months.values.ravel(), "month")
    factors = parsed.factors(days).reshape(target_months.shape)
    where = f"{file.place}: read as {units_text}, '{file.data.name}'"
    dtype = np.result_type(file.data.dtype, np.float32)
    data: xr.DataArray = xr.apply_ufunc(
        partial(_convert_and_check, where),
        file.data.astype(dtype),
        target_months.copy(data=factors.astype(dtype)),
        dask="parallelized",
        output_dtypes=[dtype],
    )
    least_peak = _LEAST_PEAK_MM if units or parsed.per_day else _LEAST_PEAK_OF_TOTALS_MM
    _warn_of_doubtful_units(data, str(file.place), where, least_peak)
    return data


def _convert_and_check(where: str, raw: Array, factors: Array) -> Array:
    is_missing = np.isin(raw, np.array(MISSING_CODES, raw.dtype))
    values = np.where(is_missing, np.nan, raw) * factors
    lowest = np.fmin.reduce(values, axis=None, initial=0)
    if lowest < -_ROUNDING_MM:
        raise HydrodaskError(
            f"{where} falls to {lowest:.4g} mm. Rain cannot be negative: if these are anomalies, "
            "download the amounts; if it is a code for no data, leave those values empty."
        )
    highest = np.fmax.reduce(values, axis=None, initial=0)
    if highest > MOST_RAIN["month"]:
        raise HydrodaskError(
            f"{where} reaches {highest:,.0f} mm, more than a month ever had. {_REMEDY}"
        )
    return np.asarray(np.maximum(values, 0))


def _warn_of_doubtful_units(data: xr.DataArray, file: str, where: str, least_peak: float) -> None:
    """Warn of a very dry or very wet file. Only the user can tell whether it is right."""
    if data.chunks:
        starts = np.linspace(0, data.sizes["start"] - 1, _SAMPLED_STARTS).astype(int)
        data = data.isel(start=np.unique(starts))
    sample = data.compute(scheduler="synchronous").values
    sample = sample[~np.isnan(sample)]
    if not sample.size:
        return
    if 0 < sample.max() < least_peak:
        evidence = f"has at most {sample.max():.2g} mm in a month"
    elif sample.mean() > _WETTEST_MEAN_MM:
        evidence = f"averages {sample.mean():,.0f} mm a month"
    else:
        return
    warning = f"{where} {evidence}. Is that right? {_REMEDY}"
    Caveat("guidance_units_doubtful", {"file": file}, warning).report()

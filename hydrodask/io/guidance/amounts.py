"""A file's values as millimetres in the month that they forecast."""

from functools import partial

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import MOST_RAIN, days_in
from hydrodask.io.guidance.piece import Piece, season_totals
from hydrodask.io.tables.values import MISSING_CODES
from hydrodask.io.units import rain_units

# Differences of packed accumulations leave a dry month a little below zero.
_ROUNDING_MM = 1.0
_WETTEST_MEAN_MM = 1200
_REMEDY = 'Name the true units with units="...", such as mm, mm/day or m/s.'


def in_millimetres(piece: Piece, units: str | None) -> xr.DataArray:
    """Lazy values are checked as they are read, and a few starts at once."""
    text = units or piece.units
    known = rain_units(text)
    if known is None and "season" in text.casefold():
        raise season_totals(piece.place, f"its units are {text}")
    if known is None or known.period not in (None, "month"):
        stated = f"the units '{text}' are not those of monthly rain"
        raise HydrodaskError(
            f"{piece.place}: {stated if text else 'no units are stated'}. {_REMEDY}"
        )
    targets = piece.data["start"] + piece.data["lead"] - 1
    factors = known.factors(days_in(targets.values.ravel(), "month")).reshape(targets.shape)
    where = f"{piece.place}: read as {text}, '{piece.data.name}'"
    dtype = np.result_type(piece.data.dtype, np.float32)
    data: xr.DataArray = xr.apply_ufunc(
        partial(_converted, where),
        piece.data.astype(dtype),
        targets.copy(data=factors.astype(dtype)),
        dask="parallelized",
        output_dtypes=[dtype],
    )
    # A total that is really a daily mean looks like a dry place. Only the user can tell which.
    _warn_of_scale(data, str(piece.place), where, 1 if units or known.per_day else 25)
    return data


def _converted(where: str, raw: Array, factors: Array) -> Array:
    values = np.where(np.isin(raw, np.array(MISSING_CODES, raw.dtype)), np.nan, raw) * factors
    if (low := np.fmin.reduce(values, None, initial=0)) < -_ROUNDING_MM:
        raise HydrodaskError(
            f"{where} falls to {low:.4g} mm. Rain cannot be negative: if these are anomalies, "
            "download the amounts; if it is a code for no data, leave those values empty."
        )
    if (high := np.fmax.reduce(values, None, initial=0)) > MOST_RAIN["month"]:
        raise HydrodaskError(
            f"{where} reaches {high:,.0f} mm, more than a month ever had. {_REMEDY}"
        )
    return np.asarray(np.maximum(values, 0))


def _warn_of_scale(data: xr.DataArray, file: str, where: str, least_peak: float) -> None:
    if data.chunks:
        data = data.isel(start=np.unique(np.linspace(0, data.sizes["start"] - 1, 3).astype(int)))
    sample = data.compute(scheduler="synchronous").values
    sample = sample[~np.isnan(sample)]
    if sample.size and 0 < sample.max() < least_peak:
        found = f"has at most {sample.max():.2g} mm in a month"
    elif sample.size and sample.mean() > _WETTEST_MEAN_MM:
        found = f"averages {sample.mean():,.0f} mm a month"
    else:
        return
    warning = f"{where} {found}. Is that right? {_REMEDY}"
    Caveat("guidance_units_doubtful", {"file": file}, warning).report()

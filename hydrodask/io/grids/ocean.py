"""Sea-surface temperature: monthly grids, as one array in degrees C."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array, as_slice
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, nearest
from hydrodask.core.periods import MONTHS_A_YEAR, label, to_steps, to_times
from hydrodask.core.sites import dates_of
from hydrodask.core.windows import Window
from hydrodask.io import limits
from hydrodask.io.findings import Findings
from hydrodask.io.grids.array_files import holds_arrays, open_arrays
from hydrodask.io.grids.axes import axis_name, degrees
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.storage.store import LOADED_BYTES, as_dask
from hydrodask.io.tables.layouts.entries import Request

_NAMES = ("sst", "tos", "analysed_sst", "sea_surface_temperature", "sstk", "sst_mean")
_CELSIUS = r"(°|deg(rees?)?)?(c|celsius|centigrade)(scale)?"
_KELVIN = r"(°|deg(rees?)?)?(k|kelvins?)(scale)?"
_ZERO_CELSIUS = 273.15
# Outside these degrees C, a value is a code for land or ice, such as HadISST's -1000.
_COLDEST, _WARMEST = -5.0, 45.0
# Copies of one record differ by this much through packing.
_ROUNDING = 0.011
_MONTHLY_MEANS = "Give monthly means, such as ERSST's, or average whole months first."


@dataclass(frozen=True)
class _Piece:
    """One file, on (time, lat, lon) in degrees C."""

    place: Location
    dates: Array
    lat: Array
    lon: Array
    values: Array | da.Array
    synthetic: object

    @property
    def months(self) -> Array:
        return to_steps(self.dates, "month")


def read_sst(
    files: str | Path | Sequence[str | Path], *, column: str | None = None, units: str | None = None
) -> xr.DataArray:
    """Read monthly sea-surface temperature, such as ERSST, HadISST, COBE, OISST or ERA5.

    Parameters
    ----------
    files : str, Path or a sequence of them
        Paths, URLs or glob patterns of NetCDF or Zarr: one file, or many on one grid.
    column : str, optional
        The variable, if it is not found by its name.
    units : str, optional
        "degC" or "K", if the file states them wrongly.

    Returns
    -------
    xarray.DataArray
        `sst` in degrees C on (time, lat, lon), each ascending. `time` is the first day of each
        month, without holes. Land, and codes for ice, are NaN; so is a month that no file holds,
        with a warning. Over 200 MB it stays lazy.

    Raises
    ------
    HydrodaskError
        For daily data, anomalies, files on different grids, or two different fields for a month.

    References
    ----------
    Huang, B. et al. (2017). Extended Reconstructed Sea Surface Temperature, version 5 (ERSSTv5).
    Journal of Climate 30, 8179-8205.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.to_datetime(["2020-01-15", "2020-02-15"])
    >>> axes = {"time": months, "latitude": [2, 0], "longitude": [190, 192]}
    >>> field = xr.DataArray(np.full((2, 2, 2), 300.15), axes, name="tos", attrs={"units": "K"})
    >>> field.to_netcdf("ocean.nc")
    >>> sst = hd.read_sst("ocean.nc")
    >>> sst.sel(time="2020-02-01", lat=0).values.tolist()
    [27.0, 27.0]
    """
    return read_sst_between(files, column, units, -90, 90)


def read_sst_between(
    files: str | Path | Sequence[str | Path],
    column: str | None,
    units: str | None,
    south: float,
    north: float,
) -> xr.DataArray:
    """As `read_sst`, but of a global field it reads only the rows that touch a band."""
    pieces, room = [], LOADED_BYTES
    for place in expand([files] if isinstance(files, str | Path) else files):
        pieces.append(_piece(place, column, units, room, (south, north)))
        room -= pieces[-1].values.nbytes
    pieces.sort(key=lambda piece: piece.dates.min())
    first = pieces[0]
    for piece in pieces:
        _require_same_grid(piece, first)
    _require_months(pieces)
    months, values = _joined(_without_repeats(pieces))
    attrs: dict[str, object] = {"units": "degC", "standard_name": "sea_surface_temperature"}
    if marks := [piece.synthetic for piece in pieces if piece.synthetic]:
        attrs["synthetic"] = marks[0]
    coords = {"time": to_times(months, "month"), "lat": first.lat, "lon": first.lon}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "sst", attrs)


def _piece(
    place: Location, column: str | None, units: str | None, room: float, band: tuple[float, float]
) -> _Piece:
    """It works on bare variables, which keeps a thousand small files quick."""
    if not holds_arrays(place):
        raise HydrodaskError(
            f"{place} is not NetCDF or Zarr. The ocean is a grid of sea-surface temperature; "
            "give a single series as a climate index."
        )
    dataset = open_arrays(place, Request("sst", ReadOptions(), Findings()), indexed=False)
    name = _variable_name(dataset, place, column)
    time, lat, lon = (_axis(dataset, axis, place) for axis in ("time", "lat", "lon"))
    field = dataset.variables[name]
    dims = (*time.dims, *lat.dims, *lon.dims)
    field = field.squeeze([dim for dim, n in field.sizes.items() if n == 1 and dim not in dims])
    if time.size == 1 and not set(time.dims) & set(field.dims):
        dims = (*lat.dims, *lon.dims)
    if (lat.ndim, lon.ndim) != (1, 1) or sorted(map(str, dims)) != sorted(map(str, field.dims)):
        raise HydrodaskError(
            f"{place}: '{name}' lies on {listed(field.dims)}. It must be on time, latitude and "
            "longitude: select from the other axes, or regrid it."
        )
    dates = _dates(dataset, time, field, place)
    lats, rows = np.unique(degrees(lat.values), return_index=True)
    lons, columns = np.unique(degrees(lon.values), return_index=True)
    if np.abs(lats).max() > 90 or np.abs(lons).max() > 720:
        raise HydrodaskError(
            f"{place}: its axes are not degrees. Regrid it to latitude and longitude."
        )
    step = np.diff(lats).max(initial=0)
    if (inside := (lats > band[0] - step) & (lats < band[1] + step)).sum() > 1:
        lats, rows = lats[inside], rows[inside]
        field, rows = (
            field.isel({lat.dims[0]: slice(rows.min(), rows.max() + 1)}),
            rows - rows.min(),
        )
    # Some grids repeat their first meridian at the end.
    once = lons < lons[0] + 360 - 1e-6
    lons, columns = lons[once], columns[once]
    stated = units or str(field.attrs.get("units", ""))
    middle = {dim: field.sizes[dim] // 2 for dim in dims[:-2]}
    values: Array | da.Array
    if 4 * field.size <= room:
        with place.access(), dataset:
            values, sample = field.load().values, field.isel(middle).values
    else:
        with place.access():
            sample = field.isel(middle).values
        values = as_dask(field.to_base_variable(), place, (place.fingerprint(), name))
    values = values.transpose(field.get_axis_num(dims))
    values = values if values.ndim == 3 else values[None]
    values = values[:, as_slice(rows)][:, :, as_slice(columns)]
    if zero := _zero(stated, sample, f"{place}: '{name}'"):
        values = values - zero
    values = values.astype(np.float32)
    values = np.where((values >= _COLDEST) & (values <= _WARMEST), values, np.nan)
    synthetic = field.attrs.get("synthetic") or dataset.attrs.get("synthetic")
    return _Piece(place, dates, lats, lons, values, synthetic)


def _variable_name(dataset: xr.Dataset, place: Location, column: str | None) -> str:
    fields = {str(name): dataset.variables[name] for name in dataset.data_vars}
    fields = {name: field for name, field in fields.items() if field.dtype.kind in "fiu"}
    if column:
        if column not in fields:
            raise HydrodaskError(f"{place} has no variable '{column}'. {nearest(column, fields)}")
        named = [column]
    else:
        named = [name for name in fields if name.casefold() in _NAMES] or [
            name
            for name, field in fields.items()
            if field.attrs.get("standard_name") == "sea_surface_temperature"
        ]
    if len(named) != 1:
        raise HydrodaskError(
            f"{place} holds {listed(fields) or 'no variables'}, and it is not clear that one is "
            'sea-surface temperature. Check the file, or name the variable with column="...".'
        )
    if "anomal" in str(fields[named[0]].attrs.get("long_name", "")).casefold():
        raise HydrodaskError(
            f"{place}: '{named[0]}' holds anomalies. Give the temperatures themselves."
        )
    return named[0]


def _axis(dataset: xr.Dataset, axis: str, place: Location) -> xr.Variable:
    name = axis_name(dataset, axis)
    if name is None or not dataset.variables[name].size:
        raise HydrodaskError(f"{place} has no {axis} axis. Add one, named {axis}.")
    return dataset.variables[name]


def _dates(dataset: xr.Dataset, time: xr.Variable, field: xr.Variable, place: Location) -> Array:
    """A day within each step."""
    if time.dtype.kind not in "MO":
        raise HydrodaskError(
            f"{place}: time holds no dates. Give it units such as 'days since 1981-01-01'."
        )
    bounds = dataset.variables.get(time.attrs.get("bounds", time.encoding.get("bounds", "")))
    if bounds is not None and bounds.dtype.kind in "MO" and not bounds.isnull().any():
        # A mean may be stamped with the end of its month, which is the start of the next.
        start, end = bounds.transpose(*time.dims, ...).values.reshape(-1, 2).T
        days = (end - start).astype("timedelta64[h]").astype(float) / 24
        odd = (days < 26.5) | (days > 31.5)
        if days.any():
            if odd.any():
                raise HydrodaskError(
                    f"{place}: the step from {str(start[odd][0])[:10]} covers "
                    f"{days[odd][0]:g} day(s), not a month. {_MONTHLY_MEANS}"
                )
            return dates_of(start + (end - start) / 2)
    described = f"{field.attrs.get('long_name')} {dataset.attrs.get('title')}".casefold()
    if time.size == 1 and re.search("daily|weekly", described) and "month" not in described:
        raise HydrodaskError(f"{place} says that it holds a day or a week. {_MONTHLY_MEANS}")
    return dates_of(time.values.reshape(-1))


def _zero(units: str, sample: Array, where: str) -> float:
    """What 0 degrees C is in the file's units, which its values must bear out."""
    word = re.sub(r"[\s_.]", "", units.casefold())
    zeros = [0.0, _ZERO_CELSIUS]
    if word:
        names = (_CELSIUS, _KELVIN)
        zeros = [zero for zero, name in zip(zeros, names, strict=True) if re.fullmatch(name, word)]
    if not zeros:
        raise HydrodaskError(
            f"{where} is in '{units}', not in degrees C or kelvin. Check that it is sea-surface "
            'temperature; if the file is mistaken, set units="degC" or units="K".'
        )
    # Zero and the far values may be codes for land, of which a region can be mostly made.
    sea = sample[(sample > -9) & (sample < 999) & (sample != 0)]
    if not sea.size and word:
        return zeros[0]
    typical = float(np.median(sea)) if sea.size else np.nan
    for zero in zeros:
        if _COLDEST <= typical - zero <= _WARMEST:
            return zero
    raise HydrodaskError(
        f"{where} is typically {typical:.4g} {units or '(no units)'}, which no sea is. Check that "
        'it is sea-surface temperature; if the file is mistaken, set units="degC" or units="K".'
    )


def _require_same_grid(piece: _Piece, first: _Piece) -> None:
    for axis, ours, theirs in (("lat", first.lat, piece.lat), ("lon", first.lon, piece.lon)):
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > 1e-3:
            raise HydrodaskError(
                f"{piece.place} and {first.place} differ in {axis}. Files read together must "
                "share one grid: keep to one product."
            )


def _require_months(pieces: list[_Piece]) -> None:
    for piece in pieces:
        months, counts = np.unique(piece.months, return_counts=True)
        if counts.max() > 1:
            raise HydrodaskError(
                f"{piece.place} has {counts.max()} steps in "
                f"{label(months[counts.argmax()], 'month')}. {_MONTHLY_MEANS}"
            )
    span = int(np.ptp(np.concatenate([piece.months for piece in pieces]))) // MONTHS_A_YEAR
    where = str(pieces[-1].place)
    limits.require_within(span, limits.YEARS, "years are spanned", where, "Check the time axis.")


def _without_repeats(pieces: list[_Piece]) -> list[_Piece]:
    """A month may be in two files if they agree on it."""
    holders: dict[int, tuple[_Piece, int]] = {}
    kept = []
    for piece in pieces:
        fresh = []
        for row, month in enumerate(piece.months.tolist()):
            holder, its_row = holders.setdefault(month, (piece, row))
            if holder is piece:
                fresh.append(row)
                continue
            both = np.asarray(holder.values[its_row]), np.asarray(piece.values[row])
            if not np.allclose(*both, rtol=0, atol=_ROUNDING, equal_nan=True):
                raise HydrodaskError(
                    f"{holder.place} and {piece.place} hold different fields for "
                    f"{label(month, 'month')}. Keep one file for each month; if they are days, "
                    "average whole months first."
                )
        if fresh:
            rows = as_slice(np.array(fresh))
            kept.append(replace(piece, dates=piece.dates[rows], values=piece.values[rows]))
    return kept


def _joined(pieces: list[_Piece]) -> tuple[Array, Array | da.Array]:
    """Every month from the first to the last, and their fields."""
    held = np.concatenate([piece.months for piece in pieces])
    months = np.arange(held.min(), held.max() + 1)
    parts = [piece.values for piece in pieces]
    rows = np.full(len(months), len(held))
    rows[held - months[0]] = np.arange(len(held))
    if len(absent := months[rows == len(held)]):
        Caveat(
            "ocean_gaps",
            {"names": [Window.single(int(month), "month") for month in absent]},
            f"The ocean record ({pieces[0].place}) lacks {len(absent)} month(s), left as gaps: "
            f"{listed(label(month, 'month') for month in absent)}.",
        ).report()
        parts.append(np.full((1, *parts[0].shape[1:]), np.nan, np.float32))
    return months, np.concatenate(parts)[as_slice(rows)]

"""Reads Copernicus's seasonal monthly statistics in GRIB.

Each message is placed by its own keys. Opening the file as a Dataset would spread a lagged
ensemble over its many days, and keep only one of two messages that claim the same place.
"""

import tempfile
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import month_steps
from hydrodask.io.grids.axes import CropBox, crop_grid
from hydrodask.io.guidance.forecast_file import (
    MONTHLY_MEAN_TYPES,
    ForecastFile,
    choose_rain_variable,
    not_monthly_means_error,
    whole_leads,
)
from hydrodask.io.storage.locations import Location

_MESSAGE_KEYS = (
    "paramId",
    "dataType",
    "centre",
    "system",
    "md5GridSection",
    "indexingDate",
    "dataDate",
    "dataTime",
    "verifyingMonth",
    "number",
)
# Not every build of ecCodes is safe in threads.
_ECCODES_LOCK = threading.Lock()


def read_grib(place: Location, column: str | None, box: CropBox | None) -> ForecastFile:
    """Open a GRIB file lazily. One that is remote or gzipped is read into memory."""
    if place.is_local and not place.name.endswith(".gz"):
        return _open_local(place.address, place, column, box)
    # ecCodes reads only files on this machine.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "guidance.grib"
        copy.write_bytes(place.read())
        file = _open_local(str(copy), place, column, box)
        file.data.load(scheduler="synchronous")
        return file


def _require_cfgrib(place: Location) -> ModuleType:
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise HydrodaskError(
            f"{place} is GRIB, which needs cfgrib. Install hydrodask's 'grib' extra, or download "
            "the forecasts as NetCDF."
        ) from None
    module: ModuleType = cfgrib
    return module


def _open_local(
    path: str, place: Location, column: str | None, box: CropBox | None
) -> ForecastFile:
    """Open the file at `path`, with a task for each start. Errors name `place`."""
    stream = _require_cfgrib(place).FileStream(path, errors="raise")
    with place.access(), _ECCODES_LOCK:
        name, messages = _rain_messages(stream, column, place)
        first_message = stream[int(messages.offset.iloc[0])]
        cell_indices = crop_grid(_cell_indices(first_message, place), place, box)
        units = first_message["units"]
    offsets = _message_offsets(messages, place)
    stamp = place.fingerprint()
    decode = dask.delayed(_decode_start, pure=True)
    starts = []
    for start_offsets in offsets.values:
        task = decode(path, place, start_offsets, cell_indices.values, stamp)
        shape = (*start_offsets.shape, *cell_indices.shape)
        starts.append(da.from_delayed(task, shape, dtype=np.float32))
    data = xr.DataArray(
        da.stack(starts),
        coords={**offsets.coords, **cell_indices.coords},
        dims=(*offsets.dims, *cell_indices.dims),
        name=name,
    )
    centre = str(messages.centre.iloc[0])
    systems = sorted(messages.system.dropna().astype(int).unique())
    return ForecastFile(place, data, units, centre=centre, system=listed(systems))


def _rain_messages(stream: Any, column: str | None, place: Location) -> tuple[str, pd.DataFrame]:
    """Return the rain's name, and a table with the offset and the keys of each of its messages."""
    rows = []
    for offset, message in stream.items():
        keys = [message.get(key) for key in _MESSAGE_KEYS]
        rows.append((offset, *keys))
    messages = pd.DataFrame(rows, columns=["offset", *_MESSAGE_KEYS])

    first_of_variable = {}
    for offset in messages.drop_duplicates("paramId").offset.tolist():
        message = stream[offset]
        first_of_variable[message["cfVarName"]] = message
    descriptions = {name: message["name"] for name, message in first_of_variable.items()}
    name = choose_rain_variable(descriptions, column, place)
    is_rain = messages.paramId == first_of_variable[name]["paramId"]
    return name, _select_monthly_means(messages[is_rain], place)


def _select_monthly_means(messages: pd.DataFrame, place: Location) -> pd.DataFrame:
    products = messages.dataType.unique().tolist()
    product = next((name for name in MONTHLY_MEAN_TYPES if name in products), None)
    messages = messages[messages.dataType == product]
    if product is None or messages.verifyingMonth.isna().any():
        raise not_monthly_means_error(place, listed(products))
    if messages.centre.nunique() > 1 or messages.md5GridSection.nunique() > 1:
        raise HydrodaskError(
            f"{place} mixes models or grids (of {listed(messages.centre.unique())}). Download "
            "each model and area into a file of its own."
        )
    return messages


def _cell_indices(message: Any, place: Location) -> xr.DataArray:
    """Return each cell's index among a message's values, on (lat, lon), however it was scanned."""
    if message["gridType"] not in ("regular_ll", "regular_gg"):
        raise HydrodaskError(
            f"{place}: its grid is {message['gridType']}. Download it on latitude and longitude."
        )
    lat = np.atleast_1d(message["latitudes"]).round(6)
    lon = np.atleast_1d(message["longitudes"]).round(6)
    cells = pd.MultiIndex.from_arrays([lat, lon], names=["lat", "lon"])
    return xr.DataArray.from_series(pd.Series(np.arange(len(cells)), index=cells))


def _message_offsets(messages: pd.DataFrame, place: Location) -> xr.DataArray:
    """Return where each message lies in the file, on (start, lead, member); -1 if it is absent."""
    yyyymmdd = messages.indexingDate.fillna(messages.dataDate).to_numpy(np.int64)
    yyyymm, day = np.divmod(yyyymmdd, 100)
    month = _parse_months(yyyymm)
    # Lagged members start on the days up to the first of the month under which they are indexed.
    start = np.where(day > 1, month + 1, month)
    target = _parse_months(messages.verifyingMonth.to_numpy(np.int64))
    lead = whole_leads(target - start + 1, place)
    member = messages.number.fillna(0).astype(np.int64)
    table = messages.assign(start=start, lead=lead, member=member)

    axes = ["start", "lead", "member"]
    is_repeat = table.duplicated([*axes, "dataDate", "dataTime"])
    if is_repeat.any():
        repeated_start = np.datetime64(int(start[is_repeat][0]), "M")
        raise HydrodaskError(
            f"{place} holds the start {repeated_start} twice. Download "
            "one system of one model, with each start once."
        )
    if table.duplicated(axes).any():
        # Each day of a lagged ensemble may number its members afresh.
        model_run = table.groupby(["dataDate", "dataTime", "member"]).ngroup()
        rank_in_start = model_run.groupby(start).rank(method="dense")
        table["member"] = rank_in_start.astype(np.int64) - 1
    offsets = xr.DataArray.from_series(table.set_index(axes).offset)
    return offsets.fillna(-1).astype(np.int64)


def _parse_months(yyyymm: Array) -> Array:
    return month_steps(yyyymm // 100, yyyymm % 100)


def _decode_start(
    path: str, place: Location, offsets: Array, cell_indices: Array, _stamp: str
) -> Array:
    """Decode the messages of one start, on (lead, member, lat, lon).

    The stamp only gives the task another name when the file changes.
    """
    values = np.full((*offsets.shape, *cell_indices.shape), np.nan, np.float32)
    stream = _require_cfgrib(place).FileStream(path, errors="raise")
    with place.access(), _ECCODES_LOCK:
        for lead, member in np.argwhere(offsets >= 0):
            message = stream[int(offsets[lead, member])]
            field = np.atleast_1d(message["values"])[cell_indices]
            values[lead, member] = np.where(field == message["missingValue"], np.nan, field)
    return values

"""Copernicus's seasonal monthly statistics in GRIB.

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
from hydrodask.io.grids.axes import Box, cropped
from hydrodask.io.guidance.piece import Piece, rain_variable, whole_leads
from hydrodask.io.storage.locations import Location

_KEYS = (
    *("paramId", "dataType", "centre", "system", "md5GridSection"),
    *("indexingDate", "dataDate", "dataTime", "verifyingMonth", "number"),
)
# Members' monthly means, or failing those the ensemble's mean.
_PRODUCTS = ("fcmean", "em")
# Not every build of ecCodes is safe in threads.
_DECODING = threading.Lock()


def read_grib(place: Location, column: str | None, box: Box | None) -> Piece:
    if place.is_local and not place.name.endswith(".gz"):
        return _read(place.address, place, column, box)
    # ecCodes reads only files on this machine.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "guidance.grib"
        copy.write_bytes(place.read())
        piece = _read(str(copy), place, column, box)
        piece.data.load(scheduler="synchronous")
        return piece


def _cfgrib(place: Location) -> ModuleType:
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise HydrodaskError(
            f"{place} is GRIB, which needs cfgrib. Install hydrodask's 'grib' extra, or download "
            "the forecasts as NetCDF."
        ) from None
    module: ModuleType = cfgrib
    return module


def _read(path: str, place: Location, column: str | None, box: Box | None) -> Piece:
    stream = _cfgrib(place).FileStream(path, errors="raise")
    with place.access(), _DECODING:
        rows = [
            (offset, *(message.get(key) for key in _KEYS)) for offset, message in stream.items()
        ]
        messages = pd.DataFrame(rows, columns=["offset", *_KEYS])
        examples = [stream[at] for at in messages.drop_duplicates("paramId").offset.tolist()]
        variables = {example["cfVarName"]: example for example in examples}
        name = rain_variable({n: each["name"] for n, each in variables.items()}, column, place)
        messages = _monthly_means(messages[messages.paramId == variables[name]["paramId"]], place)
        example = stream[int(messages.offset.iloc[0])]
        points, units = cropped(_points(example, place), place, box), example["units"]
    offsets = _offsets(messages, place)
    stamp = place.fingerprint()
    blocks = [
        da.from_delayed(
            dask.delayed(_decode, pure=True)(path, place, own, points.values, stamp),
            (*own.shape, *points.shape),
            np.float32,
        )
        for own in offsets.values
    ]
    coords = {**offsets.coords, **points.coords}
    data = xr.DataArray(da.stack(blocks), coords, (*offsets.dims, *points.dims), name)
    systems = sorted(messages.system.dropna().astype(int).unique())
    return Piece(place, data, units, str(messages.centre.iloc[0]), listed(systems))


def _monthly_means(messages: pd.DataFrame, place: Location) -> pd.DataFrame:
    products = messages.dataType.unique().tolist()
    product = next((each for each in _PRODUCTS if each in products), None)
    messages = messages[messages.dataType == product]
    if product is None or messages.verifyingMonth.isna().any():
        raise HydrodaskError(
            f"{place} holds no monthly means of a seasonal forecast (its type is "
            f"{listed(products)}). From Copernicus's seasonal monthly statistics, download the "
            "product 'monthly mean'."
        )
    if messages.centre.nunique() > 1 or messages.md5GridSection.nunique() > 1:
        raise HydrodaskError(
            f"{place} mixes models or grids (of {listed(messages.centre.unique())}). Download "
            "each model and area into a file of its own."
        )
    return messages


def _points(message: Any, place: Location) -> xr.DataArray:
    """Each cell's place among a message's values, in whichever order they were scanned."""
    if message["gridType"] not in ("regular_ll", "regular_gg"):
        raise HydrodaskError(
            f"{place}: its grid is {message['gridType']}. Download it on latitude and longitude."
        )
    degrees = [np.atleast_1d(message[key]).round(6) for key in ("latitudes", "longitudes")]
    cells = pd.MultiIndex.from_arrays(degrees, names=["lat", "lon"])
    return xr.DataArray.from_series(pd.Series(np.arange(len(cells)), cells))


def _offsets(messages: pd.DataFrame, place: Location) -> xr.DataArray:
    """Where each (start, lead, member) lies in the file; -1 where it is absent."""
    # Lagged members start on the days up to the first of the month under which they are indexed.
    date = messages.indexingDate.fillna(messages.dataDate).to_numpy(np.int64)
    start = _months(date // 100) + (date % 100 > 1)
    lead = whole_leads(_months(messages.verifyingMonth.to_numpy(np.int64)) - start + 1, place)
    member = messages.number.fillna(0).astype(np.int64)
    table = messages.assign(start=start, lead=lead, member=member)
    axes = ["start", "lead", "member"]
    if (twice := table.duplicated([*axes, "dataDate", "dataTime"])).any():
        raise HydrodaskError(
            f"{place} holds the start {np.datetime64(int(start[twice][0]), 'M')} twice. Download "
            "one system of one model, with each start once."
        )
    if table.duplicated(axes).any():
        # Each day of a lagged ensemble may number its members afresh.
        run = table.groupby(["dataDate", "dataTime", "member"]).ngroup()
        table["member"] = run.groupby(start).rank(method="dense").astype(np.int64) - 1
    return xr.DataArray.from_series(table.set_index(axes).offset).fillna(-1).astype(np.int64)


def _months(year_and_month: Array) -> Array:
    return month_steps(year_and_month // 100, year_and_month % 100)


def _decode(path: str, place: Location, offsets: Array, points: Array, _stamp: str) -> Array:
    """One start. The stamp gives the task another name when the file changes."""
    values = np.full((*offsets.shape, *points.shape), np.nan, np.float32)
    stream = _cfgrib(place).FileStream(path, errors="raise")
    with place.access(), _DECODING:
        for lead, member in np.argwhere(offsets >= 0):
            message = stream[int(offsets[lead, member])]
            field = np.atleast_1d(message["values"])[points]
            values[lead, member] = np.where(field == message["missingValue"], np.nan, field)
    return values

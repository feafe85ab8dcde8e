"""Results as CSV, xlsx, NetCDF and GeoTIFF."""

import io
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.geometry import cell_edges
from hydrodask.io import limits
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import COMPLETE_KEY
from hydrodask.io.storage.windows import csv_mark, netcdf_engine

SUFFIXES = (".zarr", ".nc", ".csv")
_SHEET_ROWS = 1_048_576
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def csv_text(table: pd.DataFrame) -> str:
    """A spreadsheet would run a name such as =1+1, so an apostrophe goes before it."""
    content = csv_part(table, headed=True)
    return csv_mark(content) + content


def csv_part(table: pd.DataFrame, headed: bool) -> str:
    """Some rows of a table, for `write_csv`."""
    lines = [",".join(map(_field, table.columns))] if headed else []
    lines += map(",".join, zip(*(_fields(column) for _, column in table.items()), strict=True))
    # An empty line would be skipped, where it is a row of one empty field.
    return "".join([(line or '""') + "\n" for line in lines])


def write_csv(parts: Iterable[str], target: Location, texts: Iterable[str]) -> None:
    """A table that is never whole in memory. `texts` are all in it that may not be ASCII."""
    # A file that an earlier run left may be a link to one that it published.
    target.remove()
    with target.fs.open(target.address, "wb") as file:
        file.write(csv_mark("".join(texts)).encode())
        for part in parts:
            file.write(part.encode())


def _fields(column: pd.Series) -> list[str]:
    """As `to_csv` writes them, but each distinct value only once."""
    if column.dtype in (np.float32, np.float64):
        # By their bits, since -0.0 equals 0.0.
        codes, bits = pd.factorize(column.to_numpy().view(f"i{column.dtype.itemsize}"))
        numbers = bits.view(column.dtype)
        codes[np.isnan(column.to_numpy())] = -1
        texts = list(map(str, numbers.tolist() if column.dtype == np.float64 else numbers))
    else:
        codes, values = pd.factorize(column)
        texts = list(
            map(_field, values.astype(str) if column.dtype.kind == "M" else values.tolist())
        )
    return list(np.array([*texts, ""], dtype=object)[codes].tolist())


def _field(value: object) -> str:
    text = str(_guarded(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each DataFrame. Text is written as text, whatever it looks like."""
    import xlsxwriter

    for name, table in tables.items():
        if len(table) >= _SHEET_ROWS:
            raise HydrodaskError(
                f"The table of {name} has {len(table):,} rows, more than a sheet holds. Remove "
                "'xlsx' from [bulletin], and use the CSV."
            )
    content = io.BytesIO()
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(content, plain) as book:
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            # "{=...}" is taken for a formula whatever the options say.
            sheet.add_write_handler(str, type(sheet).write_string)
            sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
            for column, (_, values) in enumerate(table.items()):
                sheet.write_column(1, column, values.astype(object).where(values.notna(), None))
            sheet.freeze_panes(1, 2)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            sheet.set_column(0, table.shape[1] - 1, 16)
    return content.getvalue()


def geotiff(bands: xr.DataArray) -> bytes:
    """From maps on (band, lat, lon), whose `band` coordinate describes each."""
    rasterio = require_rasterio("[bulletin] geotiff")
    xs, ys = (cell_edges(bands[name].values) for name in ("lon", "lat"))
    count, height, width = bands.shape
    transform = rasterio.Affine(
        (xs[-1] - xs[0]) / width, 0, xs[0], 0, (ys[-1] - ys[0]) / height, ys[0]
    )
    with rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff",
            width,
            height,
            count,
            "EPSG:4326",
            transform,
            "float32",
            np.nan,
            compress="deflate",
        ) as file:
            file.write(bands.values.astype(np.float32))
            file.descriptions = tuple(bands["band"].values.tolist())
        return bytes(memory.read())


def require_csv_size(rows: int) -> None:
    if rows > limits.CSV_ROWS:
        raise HydrodaskError(f"That would be {rows:,} rows of CSV. Write .zarr or .nc instead.")


def long_table(dataset: xr.Dataset, dims: list[Any]) -> pd.DataFrame:
    """A row for each combination of `dims`."""
    require_csv_size(max(array.size for array in dataset.data_vars.values()))
    table = dataset.to_dataframe(dims).reset_index()
    for name in table.select_dtypes("datetime"):
        table[name] = pd.Series(table[name].to_numpy().astype("datetime64[D]").astype(str))
    return table


def write_netcdf(store: Location, target: Location) -> None:
    dataset = xr.open_zarr(store.address, decode_times=False).drop_encoding()
    dataset.attrs.pop(COMPLETE_KEY)
    encoding = {name: _netcdf_encoding(name, each) for name, each in dataset.variables.items()}
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":
            dataset[name] = xr.Variable(
                variable.dims, variable.values.astype(object), variable.attrs
            )
        elif "flag_values" in variable.attrs:
            # CF wants them of the variable's type, which the store's JSON does not keep.
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    with tempfile.TemporaryDirectory() as scratch:
        path = target.path if target.is_local else Path(scratch) / target.name
        path.parent.mkdir(parents=True, exist_ok=True)
        writing = dataset.to_netcdf(
            path, engine=netcdf_engine(path), encoding=encoding, compute=False
        )
        writing.compute(scheduler="synchronous")
        if not target.is_local:
            target.fs.put_file(str(path), target.address)


def _netcdf_encoding(name: object, variable: xr.Variable) -> dict[str, Any]:
    is_axis = variable.dims == (name,)
    if variable.dtype.kind == "T" and is_axis:
        # In CF an axis holds numbers. Names are labels, which are rows of characters.
        return {"dtype": "S1", "char_dim_name": f"{name}_characters"}
    if variable.dtype.kind != "f":
        return {}
    return {"_FillValue": None} if is_axis else {"zlib": True, "complevel": 1}


def _guarded(value: object) -> object:
    if not isinstance(value, str) or not value.startswith(_FORMULA_STARTS):
        return value
    return f"'{value}"

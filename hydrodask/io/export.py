"""Results as CSV and NetCDF."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.places import Place
from hydrodask.io.store import COMPLETE_KEY

SUFFIXES = (".zarr", ".nc", ".csv")
CSV_ROWS = 20_000_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: Any) -> str:
    """A spreadsheet would run a name such as =1+1, so an apostrophe goes before it."""
    table = table.rename(columns=_guarded)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].map(
            {text: _guarded(text) for text in table[name].dropna().unique()}
        )
    return str(table.to_csv(index=False, lineterminator="\n"))


def require_csv_size(rows: int) -> None:
    if rows > CSV_ROWS:
        raise HydrodaskError(f"That would be {rows:,} rows of CSV. Write .zarr or .nc instead.")


def long_table(dataset: xr.Dataset, dims: list[Any]) -> Any:
    """A row for each combination of `dims`."""
    require_csv_size(max(array.size for array in dataset.data_vars.values()))
    table = dataset.to_dataframe(dims).reset_index()
    for name in table.select_dtypes("datetime"):
        table[name] = pd.Series(table[name].to_numpy().astype("datetime64[D]").astype(str))
    return table


def write_netcdf(store: Place, target: Place) -> None:
    dataset = xr.open_zarr(store.address, decode_times=False).drop_encoding()
    dataset.attrs.pop(COMPLETE_KEY)
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":
            dataset[name] = xr.Variable(variable.dims, variable.values.astype(object))
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, a in dataset.data_vars.items()
        if a.dtype.kind == "f"
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = target.path if target.is_local else Path(scratch) / target.name
        path.parent.mkdir(parents=True, exist_ok=True)
        dataset.to_netcdf(path, encoding=packed, compute=False).compute(scheduler="synchronous")
        if not target.is_local:
            target.fs.put_file(str(path), target.address)


def _guarded(value: object) -> object:
    if not isinstance(value, str) or not value.startswith(_FORMULA_STARTS):
        return value
    return f"'{value}"

"""Results as NetCDF."""

from typing import Any

import numpy as np
import xarray as xr

from hydrodask.io.storage.local_file import local_file
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import COMPLETE_KEY
from hydrodask.io.storage.windows import netcdf_engine


def write_netcdf(store: Location, target: Location) -> None:
    """Copy a complete Zarr store to a NetCDF file that follows the CF conventions."""
    dataset = xr.open_zarr(store.address, decode_times=False).drop_encoding()
    dataset.attrs.pop(COMPLETE_KEY)
    write_dataset(dataset, target)


def write_dataset(dataset: xr.Dataset, target: Location) -> None:
    """Write a dataset that `with_cf_metadata` has described, a chunk at a time."""
    dataset = dataset.copy()
    encoding = {
        name: _netcdf_encoding(name, variable) for name, variable in dataset.variables.items()
    }
    for name, variable in list(dataset.variables.items()):
        if _holds_strings(variable):
            strings = variable.values.astype(object)
            dataset[name] = xr.Variable(variable.dims, strings, variable.attrs)
        elif "flag_values" in variable.attrs:
            # CF wants them of the variable's type, which the store's JSON does not keep.
            flag_values = np.array(variable.attrs["flag_values"], dtype=variable.dtype)
            variable.attrs["flag_values"] = flag_values

    with local_file(target) as path:
        writing = dataset.to_netcdf(
            path, engine=netcdf_engine(path), encoding=encoding, compute=False
        )
        writing.compute(scheduler="synchronous")


def _netcdf_encoding(name: object, variable: xr.Variable) -> dict[str, Any]:
    is_axis = variable.dims == (name,)
    if _holds_strings(variable) and is_axis:
        # In CF an axis holds numbers. Names are labels, which are rows of characters.
        return {"dtype": "S1", "char_dim_name": f"{name}_characters"}
    if variable.dtype.kind != "f":
        return {}
    return {"_FillValue": None} if is_axis else {"zlib": True, "complevel": 1}


def _holds_strings(variable: xr.Variable) -> bool:
    """Whether a variable has strings of any length. Older xarray gives an axis's as objects."""
    return variable.dtype.kind in "TO"

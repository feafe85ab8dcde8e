"""A forecast's members in the forms that a river model reads: as rows, and as a CF dataset."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.periods import label, to_steps
from hydrodask.core.sites import Sites
from hydrodask.io.export import long_table
from hydrodask.io.storage.conventions import with_cf_metadata

_DECIMALS = 4
_STANDARD_NAMES = {
    ("rain", "mm"): "lwe_thickness_of_precipitation_amount",
    ("flow", "m3 s-1"): "water_volume_transport_in_river_channel",
}


def future_members(outlook: xr.Dataset) -> xr.DataArray:
    """Return a store's members from lead 1, named as the rain or the flow. No value is read yet."""
    members = outlook["members"].isel(lead=slice(1, None))
    return members.rename(outlook.attrs["variable"]).assign_attrs(period=outlook.attrs["period"])


def member_sites(members: xr.DataArray) -> Sites:
    return Sites.from_array(members, besides=("member", "lead"))


def member_table(members: xr.DataArray, key_names: tuple[str, ...]) -> pd.DataFrame:
    """Return a row for each site, member and lead that has a value.

    `key_names` are the coordinates that name a site.
    """
    period = members.attrs["period"]
    site_dims = [dim for dim in members.dims if dim not in ("member", "lead")]
    # The dates are written, and the columns named, as in the forecast's own CSV file.
    date_heading = "month" if period == "month" else "time"
    dates = [label(step, period) for step in to_steps(members["valid_time"].values, period)]
    rounded = members.drop_vars("valid_time").astype(float).round(_DECIMALS)
    rounded = rounded.assign_coords({date_heading: ("lead", np.array(dates, dtype=object))})
    table = long_table(rounded.to_dataset(), [*site_dims, "member", "lead"])
    keys = ["basin", "basin_name"] if "basin" in site_dims else key_names
    table = table[[*keys, "member", date_heading, "lead", members.name]]
    table = table.dropna(subset=[members.name])
    return table.rename(columns={"basin": "basin_id", "basin_name": "basin"})


def member_dataset(
    members: xr.DataArray, centres: Array | None, origin: Mapping[str, str]
) -> xr.Dataset:
    """Return the members on (realization, site, time), as CF describes an ensemble of series.

    `centres` has the latitude and longitude of each area, and is None for sites, which have their
    own. `origin` holds the region, the issue and the model.
    """
    variable = str(members.name)
    period = members.attrs["period"]
    sites = member_sites(members)
    times = members["valid_time"].values
    realizations = np.arange(members.sizes["member"], dtype=np.int32)

    values = members.drop_vars(["valid_time", "lead"]).rename(lead="time", member="realization")
    values = values.transpose("realization", "time", ...)
    if not sites.is_grid:
        values = values.transpose(..., "time")  # CF puts time after all but the axes of a map.
    values.attrs = {"long_name": f"forecast {variable}", "units": members.attrs["units"]}
    if standard_name := _STANDARD_NAMES.get((variable, members.attrs["units"])):
        values.attrs["standard_name"] = standard_name
    start_attrs = {
        "standard_name": "forecast_reference_time",
        "long_name": "end of the record that the forecast rests on",
    }
    dataset = values.to_dataset().assign_coords(
        time=("time", times, {"axis": "T"}),
        lead=("time", members["lead"].values.astype(np.int32)),
        realization=("realization", realizations, {"standard_name": "realization", "units": "1"}),
        forecast_reference_time=((), times[0], start_attrs),
    )
    if centres is not None and not np.isnan(centres).all():
        dataset = dataset.assign_coords(lat=("basin", centres[:, 0]), lon=("basin", centres[:, 1]))
    dataset = with_cf_metadata(dataset.assign_attrs(period=period, **origin))
    dataset.attrs["title"] = f"Members of the forecast of {variable}"
    if sites.is_grid:
        return dataset
    return dataset.assign_coords(station_id=_series_ids(sites)).assign_attrs(
        featureType="timeSeries"
    )


def _series_ids(sites: Sites) -> xr.Variable:
    """Return the ids once more, as plain bytes: readers of Delft-FEWS's layout decode them."""
    (dim,) = sites.dims
    ids = np.array([str(name).encode() for name in sites.flat(dim)])
    return xr.Variable(dim, ids, {"long_name": f"id of the {dim}", "cf_role": "timeseries_id"})

"""The members that `keep_members` asks for, beside a single command's output."""

import numpy as np

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import label, to_steps
from hydrodask.core.sites import Sites
from hydrodask.io import limits
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.netcdf_export import write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_lazily, open_store
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Files

MEMBER_FILES = (
    "members.csv",
    "sites-members.csv",
    "sites-members.nc",
    "inflow-members.csv",
    "inflow-members.nc",
)
_DECIMALS = 4


def require_room_for_members(run: Run, sites: Sites) -> None:
    """Refuse, before any forecast is made, to write more members than a CSV file can hold."""
    settings = run.job.forecast
    if not _are_wanted(run) or run.destination.output.suffix != ".csv":
        return
    rows = sites.size * settings.members * settings.horizon
    if rows > limits.CSV_ROWS:
        raise HydrodaskError(
            f"The members would be {rows:,} rows of CSV. Write .zarr or .nc instead, or leave out "
            "--keep-members."
        )


def member_files(run: Run, stores: dict[str, Location]) -> Files:
    """Return the members of each store that the output does not hold, as CSV or as NetCDF.

    A job's folder has all the stores. A single .zarr or .nc is the first, and a .csv is none.
    """
    if not _are_wanted(run):
        return {}
    main_name, *other_names = stores
    if run.destination.output.suffix == ".csv":
        files: Files = {"members.csv": _members_csv(stores[main_name])}
        return files | {f"{name}-members.csv": _members_csv(stores[name]) for name in other_names}
    return {f"{name}-members.nc": _members_netcdf(run, name, stores[name]) for name in other_names}


def _are_wanted(run: Run) -> bool:
    return run.job.forecast.keep_members and run.destination.to_file


def _members_csv(store: Location) -> str:
    """Return a row for each site, member and lead ahead that has a value."""
    outlook = open_store(store)
    variable = outlook.attrs["variable"]
    period = outlook.attrs["period"]
    sites = Sites.from_array(outlook["status"])
    members = outlook["members"].isel(lead=slice(1, None)).astype(float).round(_DECIMALS)
    table = long_table(members.to_dataset(name=variable), [*sites.dims, "member", "lead"])
    keys = ["basin", "basin_name"] if "basin" in sites.dims else list(sites.key_names)
    table = table[[*keys, "member", "valid_time", "lead", variable]].dropna(subset=variable)
    # The dates are written, and the columns named, as in the forecast's own CSV file.
    steps = to_steps(outlook["valid_time"].values, period)
    table["valid_time"] = np.array([label(step, period) for step in steps])[table["lead"]]
    date_heading = "month" if period == "month" else "time"
    names = {"valid_time": date_heading, "basin": "basin_id", "basin_name": "basin"}
    return csv_text(table.rename(columns=names))


def _members_netcdf(run: Run, name: str, store: Location) -> Location:
    """Write a store's members alone to a NetCDF file in the work folder, block by block."""
    outlook = open_lazily(store)
    members = outlook[["members"]].drop_encoding()
    members.attrs = {key: outlook.attrs[key] for key in ("issued", "period", "variable")}
    members_store = run.executor.store(f"{name} members", members)
    netcdf = members_store.parent / "members.nc"
    write_netcdf(members_store, netcdf)
    return netcdf

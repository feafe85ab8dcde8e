"""The members that `keep_members` asks for, beside a single command's output."""

import xarray as xr

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites
from hydrodask.io import limits
from hydrodask.io.export import SUFFIXES, csv_text, long_table, write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_lazily, open_store
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Files

MEMBER_FILES = (
    "members.csv",
    *(f"sites-members{suffix}" for suffix in SUFFIXES),
    *(f"inflow-members{suffix}" for suffix in SUFFIXES),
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
    """Return, in the output's format, the members of each store that the output does not hold.

    A job's folder has all the stores. A single .zarr or .nc has the first, and a .csv has none.
    """
    if not _are_wanted(run):
        return {}
    suffix = run.destination.output.suffix
    files: Files = {}
    for position, (name, store) in enumerate(stores.items()):
        file_name = f"{name}-members{suffix}" if position else f"members{suffix}"
        if suffix == ".csv":
            files[file_name] = _members_csv(open_store(store))
        elif position:
            files[file_name] = _members_store(run, open_lazily(store), file_name)
    return files


def _are_wanted(run: Run) -> bool:
    return run.job.forecast.keep_members and run.destination.to_file


def _members_csv(outlook: xr.Dataset) -> str:
    """Return a row for each site, member and lead ahead that has a value."""
    variable = outlook.attrs["variable"]
    sites = Sites.from_array(outlook["status"])
    members = outlook["members"].isel(lead=slice(1, None)).astype(float).round(_DECIMALS)
    table = long_table(members.to_dataset(name=variable), [*sites.dims, "member", "lead"])
    keys = ["basin", "basin_name"] if "basin" in sites.dims else list(sites.key_names)
    table = table[[*keys, "member", "valid_time", "lead", variable]].dropna(subset=variable)
    # The columns are named as in the forecast's own CSV file.
    names = {"valid_time": "time", "basin": "basin_id", "basin_name": "basin"}
    return csv_text(table.rename(columns=names))


def _members_store(run: Run, outlook: xr.Dataset, file_name: str) -> Location:
    """Write an outlook's members alone into the work folder, as Zarr or NetCDF."""
    members = outlook[["members"]].drop_encoding()
    members.attrs = {key: outlook.attrs[key] for key in ("issued", "period", "variable")}
    step, _, suffix = file_name.partition(".")
    store = run.executor.store(step, members)
    if suffix == "zarr":
        return store
    netcdf = store.parent / file_name
    write_netcdf(store, netcdf)
    return netcdf

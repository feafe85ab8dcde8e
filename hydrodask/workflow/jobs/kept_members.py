"""The files of members that `member_files` asks for, or `keep_members` beside a single output.

They are copied from the job's stores, so they are the members behind its quantiles.
"""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from hydrodask.analysis.outlook.revision import INFLOW
from hydrodask.core.errors import HydrodaskError
from hydrodask.io import limits
from hydrodask.io.export import csv_part, write_csv
from hydrodask.io.netcdf_export import write_dataset
from hydrodask.io.storage.conventions import with_cf_metadata
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_lazily, open_store
from hydrodask.reports.data_package.catalogue import Column
from hydrodask.reports.data_package.package import DataPackage, Stamp
from hydrodask.reports.members import future_members, member_dataset, member_sites, member_table
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Files, Products

_SITES = "sites"
MEMBER_FILES = (
    "members.csv",
    *(f"{name}-members.{end}" for name in ("basins", _SITES, INFLOW) for end in ("csv", "nc")),
)
"""The names that a forecast job's files of members can have."""
_ROWS_AT_ONCE = 100_000


def keeps_site_members(run: Run, inputs: JobInputs) -> bool:
    """Return whether the user wants the sites' own members.

    `member_files` alone wants them only where gauges are the areas of a forecast.
    """
    settings = run.job.forecast
    if settings.keep_members:
        return True
    has_areas = run.job.basins is not None or "bulletin" in run.job.kinds
    return bool(settings.member_files) and not has_areas and not inputs.series.sites.is_grid


def check_member_files(run: Run, inputs: JobInputs) -> None:
    """Refuse, before any forecast is made, members that cannot be written as the job asks."""
    job = run.job
    site_counts = []
    if keeps_site_members(run, inputs):
        site_counts.append(inputs.series.sites.size)
    if inputs.layers:
        site_counts.extend(map(len, inputs.layers.polygons.values()))
    if inputs.rivers:
        site_counts.append(inputs.rivers.flow.sites.size)
    if job.forecast.member_files and not site_counts:
        raise HydrodaskError(
            "'member_files' writes the members of areas and gauges, and this grid has no basins. "
            "Give [basins] (--basins), or set 'keep_members' (--keep-members) to get every cell's."
        )
    rows = max(site_counts, default=0) * job.forecast.members * job.forecast.horizon
    if _file_format(run) == "csv" and rows > limits.CSV_ROWS:
        raise HydrodaskError(
            f"The members would be {rows:,} rows of CSV, and the limit is {limits.CSV_ROWS:,}. Set "
            'member_files = "netcdf" in [forecast] (--member-files netcdf), or draw fewer members.'
        )


def member_files(run: Run, inputs: JobInputs, products: Products) -> Files:
    """Write a file for each of the products' stores whose members are wanted."""
    assert products.package is not None
    files: Files = {}
    for name, file_name in _file_names(run, inputs, list(products.stores)).items():
        store = products.stores[name]
        file = run.destination.work / "files" / file_name
        with run.log.timed("members"):
            if file.suffix == ".csv":
                _write_table(run, name, store, file, products.package)
            elif run.job.forecast.member_files:
                _write_ensemble(inputs, name, store, file, products.package.stamp)
            else:
                _write_as_stored(store, file)
        files[file_name] = file
    return files


def _file_format(run: Run) -> str | None:
    """Return "csv" or "netcdf", or None if the members stay in the stores alone."""
    settings = run.job.forecast
    if settings.member_files:
        return settings.member_files
    if settings.keep_members and run.destination.to_file:
        return "csv" if run.destination.output.suffix == ".csv" else "netcdf"
    return None


def _file_names(run: Run, inputs: JobInputs, store_names: list[str]) -> dict[str, str]:
    """Return the file for each store whose members are to be written."""
    file_format = _file_format(run)
    if file_format is None:
        return {}
    wanted = {INFLOW, *(inputs.layers.polygons if inputs.layers else ())}
    if keeps_site_members(run, inputs):
        wanted.add(_SITES)
    ending = "csv" if file_format == "csv" else "nc"
    names = {name: f"{name}-members.{ending}" for name in store_names if name in wanted}
    if run.job.forecast.member_files:
        return names
    # A single output is the first store. As .zarr or .nc, it holds that store's members itself.
    main_name = store_names[0]
    if file_format == "csv":
        return names | {main_name: "members.csv"}
    del names[main_name]
    return names


def _write_table(
    run: Run, name: str, store: Location, file: Location, package: DataPackage
) -> None:
    """Write a store's members as CSV. The workers format some sites each."""
    members = future_members(open_store(store))
    sites = member_sites(members)
    kind = "inflow-members" if name == INFLOW else "members"
    description = f"The member's {members.name} in that period."
    own = {str(members.name): Column("number", members.attrs["units"], description)}
    sample = member_table(members.isel(dict.fromkeys(sites.dims, slice(1))), sites.key_names)
    headings = package.add(file.name, kind, sample, own).iloc[:0]

    dim = sites.dims[0]
    step = max(1, _ROWS_AT_ONCE * members.sizes[dim] // members.size)
    parts = (members.isel({dim: slice(at, at + step)}) for at in range(0, sites.shape[0], step))
    format_part = partial(_format_part, package.stamp, kind, own, sites.key_names)

    def csv_parts() -> Iterator[str]:
        yield csv_part(headings, headed=True)
        yield from run.executor.run_tasks("members", (partial(format_part, part) for part in parts))

    labels = [coord.values for coord in sites.coords.values() if coord.dtype.kind not in "fiu"]
    texts = [package.stamp.region, *(str(text) for values in labels for text in values.flat)]
    write_csv(csv_parts(), file, texts)


def _format_part(
    stamp: Stamp,
    kind: str,
    own: dict[str, Column],
    key_names: tuple[str, ...],
    members: xr.DataArray,
) -> str:
    return csv_part(stamp.apply(kind, member_table(members, key_names), own), headed=False)


def _write_ensemble(
    inputs: JobInputs, name: str, store: Location, file: Location, stamp: Stamp
) -> None:
    """Write a store's members as NetCDF for a river model, chunk by chunk."""
    areas = inputs.layers.polygons.get(name) if inputs.layers else None
    centres = None if areas is None else areas.centres
    model = stamp.flow_model if name == INFLOW and stamp.flow_model else stamp.model
    origin = {"region": stamp.region, "issue": stamp.issue, "model": model}
    write_dataset(member_dataset(future_members(open_lazily(store)), centres, origin), file)


def _write_as_stored(store: Location, file: Location) -> None:
    """Write a store's members as NetCDF, laid out as in the single output that it lies beside."""
    outlook = open_lazily(store)
    members = outlook[["members"]]
    members.attrs = {key: outlook.attrs[key] for key in ("issued", "period", "variable")}
    write_dataset(with_cf_metadata(members), file)

"""`hd.run` runs a job from Python. The job is a file, or a mapping of the same settings."""

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.models.protocol import Model
from hydrodask.workflow.job_file import build_job, load_job, without_other_venues
from hydrodask.workflow.run_log import no_progress
from hydrodask.workflow.runner import run_job
from hydrodask.workflow.schedule.dates import each_issue
from hydrodask.workflow.settings import Job
from hydrodask.workflow.workers.engine import TaskEngine

_MAPPING = "The job"
"""What an error calls a job that is a mapping."""


def run(
    job_file: str | Path | Mapping[str, Any],
    *,
    as_of: str | None = None,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    offline: bool = False,
) -> Path | str:
    """Run a job, as `hydrodask run` does.

    Parameters
    ----------
    job_file : str, Path or mapping
        A TOML file, or a mapping that has its keys, with a mapping for each table. docs/jobs.md
        lists the keys. A mapping's paths start in the current folder and may be `Path` objects,
        and a key whose value is None is left out. It names files, and holds no arrays or polygons.
        The other arguments override the job.
    as_of : str, optional
        The last month of data to use, such as "2019-06" or "last-month". A span such as
        "2019-01..2019-12" makes each of its bulletins in turn, and stops at the first that fails.
    output : str or Path, optional
        The output folder.
    workers : int, optional
        Worker processes to start. A script that asks for them needs the guard
        `if __name__ == "__main__":`. With no cluster asked for, the job runs on threads.
    scheduler : str, optional
        The address of a running Dask scheduler.
    offline : bool, default False
        Touch no network. Otherwise the job's sources are brought up to date first.

    Returns
    -------
    Path or str
        The folder that it wrote, which for a bulletin is the last month's. Remote output gives its
        URL.

    Raises
    ------
    HydrodaskError
        For a fault in the job or its files, or if the cluster or the disk fails.
    NotArrivedError
        If the data do not reach `as_of` yet. It is a kind of HydrodaskError.

    References
    ----------
    Rocklin (2015), Dask: parallel computation with blocked algorithms and task scheduling,
    Proceedings of the 14th Python in Science Conference.

    Examples
    --------
    >>> import pathlib, numpy as np, pandas as pd
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS", name="time")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, len(months))
    >>> pd.Series(synthetic, months, name="Citeko").to_csv("rain.csv")
    >>> _ = pathlib.Path("job.toml").write_text('data = { files = "rain.csv" }')
    >>> hd.run("job.toml", as_of="2023-06").name
    '2023-06'
    >>> hd.run({"job": "spi", "data": {"files": "rain.csv"}, "output": "index"}).name
    'index'
    """
    overrides: dict[str, Any] = {}
    if as_of:
        overrides["as_of"] = str(as_of)
    if output:
        overrides["output"] = str(output)
    if offline:
        overrides["offline"] = offline
    cluster = {"workers": workers, "scheduler": scheduler}
    cluster_overrides = {key: value for key, value in cluster.items() if value is not None}
    if cluster_overrides:
        overrides["cluster"] = cluster_overrides

    if isinstance(job_file, str | os.PathLike):
        job = load_job(Path(job_file), overrides)
    else:
        job = _job_from_mapping(job_file, overrides)
    with TaskEngine(job.cluster, starts_workers=False) as engine:
        for issue_job in each_issue(job):
            outcome = run_job(issue_job, engine, no_progress)
            for message in outcome.warnings:
                warn(message)
    folder = outcome.written[0].parent
    return folder.path if folder.is_local else str(folder)


def _job_from_mapping(settings: object, overrides: dict[str, Any]) -> Job:
    """Check a mapping as a job file is checked, with the overrides laid over it."""
    if not _is_table(settings):
        raise HydrodaskError(
            f"A job cannot be an object of type {type(settings).__name__}. Give the path of a job "
            "file, or a mapping such as {'data': {'files': 'rain.csv'}}."
        )
    values = _plain_value(settings, keys=())
    if "cluster" in overrides and isinstance(values.get("cluster"), dict):
        kept = without_other_venues(values["cluster"], overrides["cluster"])
        overrides = overrides | {"cluster": kept | overrides["cluster"]}
    return build_job(values | overrides, Path.cwd(), _MAPPING)


def _is_table(value: object) -> TypeGuard[Mapping[Any, Any]]:
    """Whether a value can be a table of settings. A Dataset is a mapping too, but of data."""
    return isinstance(value, Mapping) and not isinstance(value, xr.Dataset)


def _is_row(value: object) -> TypeGuard[Array]:
    return isinstance(value, np.ndarray) and value.ndim == 1


def _plain_value(value: object, keys: tuple[str, ...]) -> Any:
    """Return a copy of a setting in the types that TOML has. `keys` lead to it from the top."""
    if _is_table(value):
        given = {str(key): item for key, item in value.items() if item is not None}
        return {key: _plain_value(item, (*keys, key)) for key, item in given.items()}
    if isinstance(value, list | tuple | range | pd.Index) or _is_row(value):
        return [_plain_value(item, keys) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.datetime64 | pd.Period):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | datetime.date | None):
        return value

    *tables, key = keys
    in_table = f" in [{'.'.join(tables)}]" if tables else ""
    raise HydrodaskError(
        f"{_MAPPING}: '{key}'{in_table} cannot be an object of type {type(value).__name__}. "
        f"{_advise_on_object(value)}"
    )


def _advise_on_object(value: object) -> str:
    """Say what to give in place of an object that a job file could not hold."""
    in_memory = "To work in memory, use a function such as hydrodask.outlook."
    if isinstance(value, xr.DataArray | xr.Dataset):
        return (
            "A job reads files. Give it the attribute 'units', save it with .to_netcdf(), and "
            f"name that file, as in {{'data': {{'files': 'rain.nc'}}}}. {in_memory}"
        )
    if isinstance(value, Basins):
        return "A job reads files. Name the one that they were read from, under 'file'."
    if hasattr(value, "__geo_interface__"):
        return (
            "A job reads files. Save it, with .to_file('basins.gpkg') if it is a GeoDataFrame, "
            f"and name that file, as in {{'basins': {{'file': 'basins.gpkg'}}}}. {in_memory}"
        )
    if isinstance(value, pd.DataFrame | pd.Series):
        return "A job reads files. Save it with .to_csv('table.csv'), and name that file."
    if isinstance(value, Model):
        return f"Give its name and settings as a mapping: {value.settings()}."
    return "A job holds only text, paths, numbers, dates, and lists and mappings of them."

"""`hd.run` runs a job file from Python."""

from pathlib import Path

from hydrodask.core.errors import warn
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.run_log import no_progress
from hydrodask.workflow.runner import run_job
from hydrodask.workflow.workers.engine import TaskEngine


def run(
    job_file: str | Path,
    *,
    as_of: str | None = None,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    offline: bool = False,
) -> Path | str:
    """Run a job file, as `hydrodask run` does.

    Parameters
    ----------
    job_file : str or Path
        A TOML file; docs/jobs.md lists its keys. The other arguments override it.
    as_of : str, optional
        The last month of data to use, such as "2019-06".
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
        The folder that it wrote, which for a bulletin is the month's. Remote output gives its URL.

    Raises
    ------
    HydrodaskError
        For a fault in the job or its files, or if the cluster or the disk fails.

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
    """
    overrides: dict[str, object] = {}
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

    job = load_job(Path(job_file), overrides)
    with TaskEngine(job.cluster, starts_workers=False) as engine:
        outcome = run_job(job, engine, no_progress)
    for message in outcome.warnings:
        warn(message)
    folder = outcome.written[0].parent
    return folder.path if folder.is_local else str(folder)

"""The commands `start` and `fetch`."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydrodask.cli.batch import report, show_warning
from hydrodask.cli.log import printable
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, listed
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.settings import Polygons

_READING = ("name", "id", "layer", "crs")


def add_start_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="BASINS", help=Polygons.model_fields["file"].description)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="Folder for the job."
    )
    for key in _READING:
        parser.add_argument(
            f"--{key}", f"--basin-{key}", help=Polygons.model_fields[key].description
        )
    parser.add_argument(
        "--seas5", action="store_true", help="Add ECMWF's forecasts. They need a Copernicus key."
    )
    parser.add_argument(
        "--mirror",
        action="append",
        default=[],
        metavar="NAME=URL",
        help="Fetch chirps, ersst or seas5 from another address; may be repeated.",
    )


def start(given: dict[str, Any]) -> int:
    # Imported late, so that --help answers at once.
    from hydrodask.workflow.start import write_job

    pairs = [item.partition("=") for item in given["mirror"]]
    if not all(url and "://" not in name for name, _, url in pairs):
        raise HydrodaskError("Give each mirror its source's name: --mirror chirps=URL.")
    mirrors = {name.strip().lower(): url for name, _, url in pairs}
    reading = {key: given[key] for key in _READING if given[key]}
    with _plain_warnings():
        job, basins = write_job(given["file"], given["output"], reading, given["seas5"], mirrors)
    print(printable(f"Basins: {len(basins)} ({listed(basins.names, 3)})."))
    path = f'"{job}"' if " " in str(job) else job
    print(
        f"Wrote their job file. Fetch the data and make the bulletin with:\n  hydrodask run {path}"
    )
    return 0


def fetch(paths: list[Path], overrides: dict[str, Any]) -> int:
    """One job that fails does not stop the others."""
    from hydrodask.cli.display import progress
    from hydrodask.workflow.fetch import fetch_job

    failed = []
    for path in paths:
        if len(paths) > 1:
            print(f"== {path}", flush=True)
        try:
            with _plain_warnings():
                for line in fetch_job(load_job(path, overrides | {"offline": False}), progress):
                    print(line)
        except HydrodaskError as error:
            failed.append(report(error))
    return min(failed, default=0)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", HydrodaskWarning)
        warnings.showwarning = show_warning
        yield

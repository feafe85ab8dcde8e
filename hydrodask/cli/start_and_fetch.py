"""The commands `start` and `fetch` set up and feed a job whose data come from public sources."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydrodask.cli.log import printable
from hydrodask.cli.reporting import report_error, show_warning
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, listed, redacted
from hydrodask.workflow.job_file import load_job
from hydrodask.workflow.settings import Polygons

_BASIN_KEYS = ("name", "id", "layer", "crs")


def add_start_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="BASINS", help=Polygons.model_fields["file"].description)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="Folder for the job."
    )
    for key in _BASIN_KEYS:
        parser.add_argument(
            f"--{key}", f"--basin-{key}", help=Polygons.model_fields[key].description
        )
    parser.add_argument(
        "--seas5", action="store_true", help="Add ECMWF's forecasts. They need a Copernicus key."
    )
    parser.add_argument(
        "--no-guidance", action="store_true", help="Leave out the dynamical models of NMME."
    )
    parser.add_argument(
        "--mirror",
        action="append",
        default=[],
        metavar="NAME=URL",
        help="Fetch chirps, ersst, nmme or seas5 from another address; may be repeated.",
    )


def start(arguments: dict[str, Any]) -> int:
    """Write a job file for the user's polygons, and say how to run it."""
    # Imported late, so that --help answers at once.
    from hydrodask.io.sources.nmme import describe_first_fetch
    from hydrodask.workflow.start import write_job

    guidance_sources = _choose_guidance(arguments["no_guidance"], arguments["seas5"])
    mirrors = _parse_mirrors(arguments["mirror"])
    basin_options = {key: arguments[key] for key in _BASIN_KEYS if arguments[key]}
    with _plain_warnings():
        job_file, basins = write_job(
            arguments["file"], arguments["output"], basin_options, guidance_sources, mirrors
        )
    print(printable(f"Basins: {len(basins)} ({listed(basins.names, 3)})."))
    if "nmme" in guidance_sources:
        size = describe_first_fetch(basins.bounds)
        print(
            f"The first fetch of NMME's forecasts will download {size}. To do without them, "
            "remove [guidance.nmme] from the job file."
        )
    path = f'"{job_file}"' if " " in str(job_file) else job_file
    print(
        "Wrote the job file. See that the providers answer, and then make the bulletin, with:\n"
        f"  hydrodask fetch --check {path}\n"
        f"  hydrodask run {path}"
    )
    return 0


def _choose_guidance(without_nmme: bool, with_seas5: bool) -> list[str]:
    """Return the sources of guidance that the flags ask for."""
    sources = [] if without_nmme else ["nmme"]
    return [*sources, "seas5"] if with_seas5 else sources


def _parse_mirrors(items: list[str]) -> dict[str, str]:
    """Return the URL of each source for the values of --mirror, each of which is NAME=URL."""
    mirrors: dict[str, str] = {}
    for item in items:
        name, _, url = item.partition("=")
        if not url or "://" in name:
            raise HydrodaskError("Give each mirror its source's name: --mirror chirps=URL.")
        if mirrors.setdefault(name.strip().lower(), url) != url:
            raise HydrodaskError(f"--mirror gives {name} two addresses. Keep one.")
    return mirrors


def fetch(paths: list[Path], only_checks: bool, overrides: dict[str, Any]) -> int:
    """Update or check each job's sources, and return the exit status. No failure stops the rest."""
    from hydrodask.cli.display import announce, progress
    from hydrodask.workflow.fetch import check_job, fetch_job

    if only_checks and overrides:
        raise HydrodaskError("--check fetches no months, so --as-of is of no use. Leave it out.")
    failures = []
    for path in paths:
        if len(paths) > 1:
            print(f"== {path}", flush=True)
        try:
            with _plain_warnings():
                job = load_job(path, overrides | {"offline": False})
                if only_checks:
                    lines = check_job(job, announce)
                else:
                    lines = fetch_job(job, progress, announce)
                for line in lines:
                    print(printable(redacted(line)), flush=True)
        except HydrodaskError as error:
            failures.append(report_error(error))
    return min(failures, default=0)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each warning as one line, without Python's file name and line number."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", HydrodaskWarning)
        warnings.showwarning = show_warning
        yield

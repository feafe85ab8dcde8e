"""These checks show whether workers that this machine did not start can do a job's work."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hydrodask.core.errors import HydrodaskError, listed, redacted, warn
from hydrodask.core.version import __version__
from hydrodask.io.storage.locations import Location

SHARED_LIBRARIES = ("dask", "distributed", "numba", "numpy", "xarray", "zarr")


def check_workers(client: Any, work: Location, inputs: Sequence[Location]) -> None:
    """Check that every worker has this hydrodask, can write to `work`, and can see `inputs`."""
    # First, since a function sent to another Python can crash it.
    require_same_python(client.get_versions(packages=SHARED_LIBRARIES))
    _require_same_hydrodask(client)
    _require_shared_storage(client, work, inputs)


def require_same_python(versions: Mapping[str, Any]) -> None:
    """Refuse a worker with another Python, and warn of one with another version of a library.

    `versions` is what Dask's `Client.get_versions` returns. Patch versions may differ.
    """
    client_packages = versions["client"]["packages"]
    for address, worker in sorted(versions["workers"].items()):
        for name in ("python", *SHARED_LIBRARIES):
            ours = _minor_version(client_packages.get(name))
            theirs = _minor_version(worker["packages"].get(name))
            if ours == theirs:
                continue
            difference = f"This is {name} {ours}, and the worker {redacted(address)} has {theirs}."
            if name == "python":
                raise HydrodaskError(f"{difference} Use the same Python on all.")
            warn(f"{difference} If work fails, install the same on all.")


def _minor_version(version: str | None) -> str:
    """Return "3.11" for "3.11.4", and "none" for a package that is not installed."""
    return ".".join(version.split(".")[:2]) if version else "none"


def _require_same_hydrodask(client: Any) -> None:
    # Defined here so that it travels by value, to a worker that may lack hydrodask.
    def version() -> str:
        try:
            from hydrodask import __version__
        except ImportError:
            return "none"
        return __version__

    others = [
        f"{worker} has {other}"
        for worker, other in _ask_workers(client, version).items()
        if other != __version__
    ]
    if others:
        raise HydrodaskError(
            f"This is hydrodask {__version__}, and the worker {listed(sorted(others), 3)}. "
            "Install the same version on all."
        )


def _require_shared_storage(client: Any, work: Location, inputs: Sequence[Location]) -> None:
    """Write a probe into `work`, and refuse a worker that cannot use it or see the inputs."""
    probe = work / f"probe-{uuid.uuid4().hex}"
    (probe / "client").write(b"")
    try:
        unreachable = _ask_workers(client, _first_unreachable, probe, inputs)
    finally:
        probe.remove()
    for worker, location in unreachable.items():
        if location:
            raise HydrodaskError(
                f"The worker at {worker} cannot reach {location}. Workers read and write for "
                "themselves: use a folder that all machines share under one path, or s3:// "
                "with the keys in each worker's environment."
            )


def _ask_workers(client: Any, question: Callable[..., str], *arguments: object) -> dict[str, str]:
    """Call a function on every worker, and return the answers by the worker's address.

    A worker that dies or freezes meanwhile is left out.
    """
    answers = {}
    for worker, answer in client.run(question, *arguments, on_error="return").items():
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, Exception):
            raise answer
        answers[worker] = answer
    return answers


def _first_unreachable(probe: Location, inputs: Sequence[Location]) -> str:
    """On a worker, return the first location that it cannot use, or "" if it can use all."""
    work = probe.parent
    try:
        if not (probe / "client").exists():
            return str(work)
        (probe / uuid.uuid4().hex).write(b"")
    except (OSError, HydrodaskError):
        return str(work)
    for file in inputs:
        try:
            if not file.exists():
                return str(file)
        except (OSError, HydrodaskError):
            return str(file)
    return ""

"""Whether workers that this machine did not start can do a job's work."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hydrodask.core.errors import HydrodaskError, listed, redacted, warn
from hydrodask.core.version import __version__
from hydrodask.io.storage.locations import Location

SHARED_LIBRARIES = ("dask", "distributed", "numba", "numpy", "xarray", "zarr")


def check_workers(client: Any, work: Location, sources: Sequence[Location]) -> None:
    """That every worker has this hydrodask, can write to `work`, and can see the sources."""
    # First, since a function sent to another Python can crash it.
    require_same_python(client.get_versions(packages=SHARED_LIBRARIES))
    _require_same_hydrodask(client)
    _require_shared_storage(client, work, sources)


def require_same_python(versions: Mapping[str, Any]) -> None:
    """From what Dask reports of each process. A library that differs gets a warning."""
    ours = versions["client"]["packages"]
    for address, worker in sorted(versions["workers"].items()):
        for name in ("python", *SHARED_LIBRARIES):
            own, other = (_minor(packages.get(name)) for packages in (ours, worker["packages"]))
            difference = f"This is {name} {own}, and the worker {redacted(address)} has {other}."
            if own != other and name == "python":
                raise HydrodaskError(f"{difference} Use the same Python on all.")
            if own != other:
                warn(f"{difference} If work fails, install the same on all.")


def _minor(version: str | None) -> str:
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
        for worker, other in _answers(client, version).items()
        if other != __version__
    ]
    if others:
        raise HydrodaskError(
            f"This is hydrodask {__version__}, and the worker {listed(sorted(others), 3)}. "
            "Install the same version on all."
        )


def _require_shared_storage(client: Any, work: Location, sources: Sequence[Location]) -> None:
    probe = work / f"probe-{uuid.uuid4().hex}"
    (probe / "client").write(b"")
    try:
        unreached = _answers(client, _unreached, probe, sources)
    finally:
        probe.remove()
    for worker, place in unreached.items():
        if place:
            raise HydrodaskError(
                f"The worker at {worker} cannot reach {place}. Workers read and write for "
                "themselves: use a folder that all machines share under one path, or s3:// "
                "with the keys in each worker's environment."
            )


def _answers(client: Any, question: Callable[..., str], *about: object) -> dict[str, str]:
    """Each worker's, by address. One that dies or freezes meanwhile is left out."""
    answers = {}
    for worker, answer in client.run(question, *about, on_error="return").items():
        if isinstance(answer, OSError):
            continue
        if isinstance(answer, Exception):
            raise answer
        answers[worker] = answer
    return answers


def _unreached(probe: Location, sources: Sequence[Location]) -> str:
    """On a worker: the first place that it cannot use, if any."""
    for place in (probe / "client", *sources):
        try:
            if not place.exists():
                raise FileNotFoundError
            if place.parent == probe:
                (probe / uuid.uuid4().hex).write(b"")
        except (OSError, HydrodaskError):
            return str(probe.parent if place.parent == probe else place)
    return ""

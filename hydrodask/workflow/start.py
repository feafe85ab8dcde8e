"""A job file for someone who has only polygons."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from hydrodask.core.basins import Basins
from hydrodask.core.errors import HydrodaskError, nearest
from hydrodask.io.basins import name_field, read_basins
from hydrodask.io.grids.geotiff import require_rasterio
from hydrodask.io.storage.locations import Location
from hydrodask.workflow.settings import Job

_TABLES = {"chirps": "data", "ersst": "ocean", "seas5": "guidance.seas5"}
_CHIRPS_REACHES = 60


def write_job(
    file: str, folder: Path, reading: Mapping[str, str], seas5: bool, mirrors: Mapping[str, str]
) -> tuple[Path, Basins]:
    """`reading` holds the other keys of [basins]."""
    job_file, place = folder / "job.toml", Location.of(file)
    require_rasterio("CHIRPS")
    for name in mirrors:
        if name not in _TABLES:
            raise HydrodaskError(f"--mirror: no source is '{name}'. {nearest(name, _TABLES)}")
    if "seas5" in mirrors and not seas5:
        raise HydrodaskError("--mirror seas5=... needs --seas5. Add it.")
    sources = {
        name: {"source": name} | ({"url": mirrors[name]} if name in mirrors else {})
        for name in _TABLES
        if seas5 or name != "seas5"
    }
    for name, table in sources.items():
        kind = Job.section(_TABLES[name].partition(".")[0])
        assert kind is not None
        kind.parse(table, "--mirror")
    keys = dict(reading)
    if not {"name", "id"} & set(keys) and (field := name_field(place, keys.get("layer"))):
        keys["name"] = field
    basins = read_basins(file, **keys)
    if basins.bounds[1] >= _CHIRPS_REACHES or basins.bounds[3] <= -_CHIRPS_REACHES:
        raise HydrodaskError(
            f"{place} lies beyond 60 degrees of latitude, where CHIRPS ends. Write a job file for "
            "rain of your own; 'hydrodask example DIR' shows one."
        )
    tables = {"basins": {"file": _seen_from(folder, place)} | keys}
    tables |= {_TABLES[name]: table for name, table in sources.items()}
    lines = [
        "# Each run fetches what is new into cache/, and writes the month's bulletin into out/.",
        f"name = {_quoted(folder.resolve().name)}",
    ]
    for title, table in tables.items():
        lines += ["", f"[{title}]", *(f"{key} = {_quoted(text)}" for key, text in table.items())]
    lines += ["", "[spi]", 'distribution = "empirical"    # or "gamma", as most agencies publish']
    lines += ["", "[bulletin]", 'language = "en"    # or "id"', '# agency = "Your agency"', ""]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with job_file.open("x", encoding="utf-8") as out:
            out.write("\n".join(lines))
    except OSError as error:
        fault = "is there already" if job_file.exists() else f"cannot be written: {error.strerror}"
        raise HydrodaskError(f"{job_file} {fault}. Choose another folder with -o.") from None
    return job_file, basins


def _seen_from(folder: Path, place: Location) -> str:
    """Relative where the two lie close enough to be moved together."""
    if not place.is_local:
        return place.address
    path = place.path.parent.resolve() / place.name
    # Windows has no way from one drive to another.
    with suppress(ValueError):
        relative = Path(os.path.relpath(path, folder.resolve()))
        if relative.parts.count("..") < 2:
            return relative.as_posix()
    return path.as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)

"""A small synthetic monsoon region, to try hydrodask on. None of it is a real place."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import signal, special

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.seeds import normals, uniforms

_MONTHS = pd.period_range("1984-01", "2023-08", freq="M")
_NORMAL_MM = np.array([340, 310, 270, 190, 120, 75, 50, 35, 50, 120, 220, 310])
# As on Java, the index matters most in the dry season and at the start of the rains.
_INDEX_EFFECT = np.array([0.1, 0.1, 0.15, 0.25, 0.35, 0.45, 0.55, 0.6, 0.65, 0.65, 0.5, 0.2])
_BASINS = {
    "Kali Barat": (110.15, -7.3),
    "Kali Utara": (110.65, -7.1),
    "Kali Selatan": (110.6, -7.55),
    "Kali Tengah": (111.1, -7.3),
    "Kali Timur": (111.6, -7.2),
    "Kali Tenggara": (111.5, -7.6),
}
_SEED = 7


def write_example(folder: Path) -> Path:
    """Write job.toml and its data; return the job file."""
    contents = example_files()
    changed = [
        name
        for name, text in contents.items()
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode()
    ]
    if changed:
        raise HydrodaskError(
            f"{folder} already holds another {listed(changed)}. Choose a new folder."
        )
    try:
        for name, text in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text.encode())
    except OSError as error:
        raise HydrodaskError(f"{folder}: {error.strerror}. Choose another folder.") from None
    return folder / "job.toml"


def example_files() -> dict[str, str]:
    island = _island()
    lon, lat = _gauges(island).T
    names = [f"Pos {number:02}" for number in range(1, len(lon) + 1)]
    index, dates = _index(), _MONTHS.strftime("%Y-%m-01").rename("time")
    tables = {
        "rain.csv": pd.DataFrame(_rain(lat, lon, index).round(), dates, names).astype("Int64"),
        "stations.csv": pd.DataFrame({"lat": lat, "lon": lon}, pd.Index(names, name="station")),
        "enso.csv": pd.DataFrame({"enso": index.round(2) + 0.0}, dates),
    }
    contents = {name: table.to_csv(lineterminator="\n") for name, table in tables.items()}
    job = files("hydrodask.workflow").joinpath("example.toml").read_text(encoding="utf-8")
    return {"job.toml": job} | contents | {"basins.geojson": _basins(island)}


def _island() -> shapely.Polygon:
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    radius = 1 + sum(0.16 / k * np.sin(k * angle + k * k) for k in range(2, 14))
    return shapely.Polygon(
        np.c_[110.9 + radius * np.cos(angle), -7.35 + 0.45 * radius * np.sin(angle)]
    )


def _gauges(island: shapely.Polygon) -> Array:
    lattice = np.stack(np.meshgrid(np.arange(109.95, 112, 0.24), np.arange(-7.7, -6.9, 0.22)), -1)
    spots = lattice.reshape(-1, 2)
    spots = (spots + 0.14 * (uniforms(_SEED, 0, np.arange(spots.size)).reshape(-1, 2) - 0.5)).round(
        3
    )
    return np.asarray(spots[shapely.contains_xy(island, *spots.T)])


def _basins(island: shapely.Polygon) -> str:
    cells = shapely.voronoi_polygons(shapely.MultiPoint(list(_BASINS.values())), ordered=True)

    def meander(xy: Array) -> Array:
        bends = 0.018 * np.sin(19 * xy[:, ::-1]) + 0.008 * np.sin(47 * xy[:, ::-1])
        return np.asarray(np.round(xy + bends, 3))

    shapes = [shapely.transform((cell & island).segmentize(0.025), meander) for cell in cells.geoms]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shape.normalize().__geo_interface__,
        }
        for name, shape in zip(_BASINS, shapes, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _index() -> Array:
    """A slow oscillation, which ends in a warm event so that there is a drought to forecast."""
    index = signal.lfilter([0.17], [1, -1.55, 0.6], normals(_SEED, 1, np.arange(len(_MONTHS))))
    ramp = np.clip(np.arange(len(index)) - len(index) + 9, 0, None) / 8
    return np.asarray(index * (1 - ramp) + 1.3 * ramp)


def _rain(lat: Array, lon: Array, index: Array) -> Array:
    month, gauges = np.asarray(_MONTHS.month) - 1, np.arange(len(lat))
    steps = np.arange(len(month))[:, None]
    apart = np.hypot(lat[:, None] - lat, lon[:, None] - lon)
    alike = 0.8 * np.exp(-apart / 1.2) + 0.2 * np.eye(len(lat))
    weather = normals(_SEED, 2, steps, gauges) @ np.linalg.cholesky(alike).T
    weather = signal.lfilter([0.98], [1, -0.2], weather, axis=0)
    effect = _INDEX_EFFECT[month, None] * (0.95 + 0.35 * (lon - 110.9))
    score = -effect * (index / index.std())[:, None] + np.sqrt(1 - effect**2) * weather
    normal = _NORMAL_MM[month, None] * (1 - 0.2 * (lon - 110.9) - 0.3 * (lat + 7.35))
    shape = 0.7 + normal / 35
    rain = special.gammaincinv(shape, special.ndtr(score)) * normal / shape
    rain = np.where(rain < 4, 0, rain)
    rain[:72, 3] = np.nan
    return np.where(uniforms(_SEED, 3, steps, gauges) < 0.015, np.nan, rain)

"""Synthetic inputs and small tools that the tests share."""

import hashlib
import json
import os
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import hydrodask as hd
from hydrodask.core.basins import Basins

ROOT = Path(__file__).parents[1]


def outside(name):
    if not os.environ.get("HYDRODASK_DATA"):
        pytest.skip("HYDRODASK_DATA is not set, so the real data are not available")
    return Path(os.environ["HYDRODASK_DATA"]) / name


def published(name, **options):
    """The one variable of a table in jobs/published."""
    return next(iter(hd.read(ROOT / f"jobs/published/{name}.csv", **options).values()))


def series(values, start="1981-01-01", freq="MS", name="rain"):
    """(time,) or (time, station) values as a DataArray."""
    values = np.asarray(values, dtype=float)
    coords = {"time": pd.date_range(start, periods=len(values), freq=freq)}
    if values.ndim == 2:
        coords["station"] = [f"s{number}" for number in range(values.shape[1])]
    return xr.DataArray(values, coords, name=name)


def gauges(sites=6, years=30, seed=0, alike=0.6):
    """Synthetic seasonal rain, correlated between sites and independent between months."""
    rng = np.random.default_rng(seed)
    steps = 12 * years
    score = alike**0.5 * rng.normal(size=(steps, 1)) + (1 - alike) ** 0.5 * rng.normal(
        size=(steps, sites)
    )
    normal = 150 + 110 * np.cos(np.arange(steps) * np.pi / 6)
    rain = series(normal[:, None] * np.maximum(1 + 0.2 * score, 0) ** 2)
    return rain.assign_coords(
        lat=("station", -7 - 0.4 * rng.random(sites)),
        lon=("station", 110 + 0.4 * rng.random(sites)),
    )


def grid(rows=4, columns=5, years=30, seed=0):
    flat = gauges(rows * columns, years, seed)
    coords = {
        "time": flat.time,
        "lat": -7.05 - 0.1 * np.arange(rows),
        "lon": 110.05 + 0.1 * np.arange(columns),
    }
    return xr.DataArray(
        flat.values.reshape(-1, rows, columns), coords, name="rain", attrs={"units": "mm"}
    )


def noise_index(like, seed=9):
    return xr.Dataset(
        {"noise": ("time", np.random.default_rng(seed).normal(size=like.time.size))},
        {"time": like.time},
    )


def boxes(**bounds):
    return Basins(tuple(bounds), tuple(bounds), tuple(shapely.box(*box) for box in bounds.values()))


def write_polygons(path, named_shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in named_shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def contents(folder):
    """A digest of every file that a user sees below a folder."""
    return {
        str(file.relative_to(folder)): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in folder.rglob("*")
        if file.is_file() and ".work" not in file.parts
    }


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def example_predictors(folder):
    """What the example's job reads, as keywords of the Python functions."""
    return {
        "sst": hd.read_sst(folder / "ocean.nc"),
        "guidance": {"contoh": hd.read_guidance(folder / "guidance.nc")},
    }


def use_the_index(job):
    """Make the example's job read its index, in place of its ocean and guidance."""
    text = job.read_text()
    start, end = text.index("\n[ocean]"), text.index("\n[spi]")
    job.write_text(f'{text[:start]}\n[indices]\nenso = "enso.csv"\n{text[end:]}')


def leave_out_the_river(job):
    """Take [flow] and the reservoir out of the example's job, since their track record is slow."""
    text = job.read_text()
    start, end = text.index("\n[flow]"), text.index("\n# [temperature]")
    job.write_text(text[:start] + text[end:])


def make_quick(job):
    """Cut the example's job to one scale, three leads, few members and no track record."""
    edit(job, "scales = [1, 3, 6, 12]", "scales = [3]")
    edit(job, "horizon = 6", "horizon = 3")
    edit(job, "members = 200", "members = 20")
    edit(job, "track_record = true", "track_record = false")


@contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("a lazy input was computed")

    with dask.config.set(scheduler=refuse):
        yield

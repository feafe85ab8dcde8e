"""Part of crashes.py: a basin with a detailed coastline, and one past the limit."""

import os
import subprocess
import sys
import time

import common
import numpy as np
import pyogrio
import shapely

FORMATS = ("geojson", "shp", "gpkg")
DETAILED = 2_000_000
TOO_DETAILED = 20_000_001
REFUSAL_SECONDS = 30


def coastline(vertices):
    """An island in Java, with bays and capes of every size."""
    points = vertices - 1
    waves = np.arange(2, DETAILED // 2)
    phases = np.random.default_rng(0).random(len(waves))
    spectrum = np.concatenate([[0, 0], waves**-1.2 * np.exp(2j * np.pi * phases)])
    roughness = np.fft.irfft(spectrum, points)
    radius = 0.45 * (1 + 0.12 * roughness / roughness.std())
    angle = np.linspace(0, 2 * np.pi, points, endpoint=False)
    lon = 111.3 + radius * np.cos(angle)
    lat = -7.5 + radius * np.sin(angle)
    return shapely.Polygon(np.column_stack([lon, lat]))


def archipelago():
    """20,000 islets of 101 vertices each."""
    lon, lat = np.meshgrid(np.linspace(110.3, 111.6, 200), np.linspace(-7.7, -6.9, 100))
    islets = shapely.buffer(shapely.points(lon.ravel(), lat.ravel()), 0.002, quad_segs=25)
    return shapely.MultiPolygon(list(islets))


def write(file, shape):
    if file.suffix == ".geojson":
        geometry = shapely.to_geojson(shape)
        feature = f'{{"type":"Feature","properties":{{"name":"A"}},"geometry":{geometry}}}'
        # GDAL limits a feature's size only in a collection, which is what a GIS writes.
        file.write_text(f'{{"type":"FeatureCollection","features":[{feature}]}}')
        return
    names = np.array(["A"], object)
    outlines = shapely.to_wkb([shape])
    kind = shape.geom_type
    pyogrio.raw.write(file, outlines, [names], ["name"], geometry_type=kind, crs="EPSG:4326")


def bulletin(outlines, tree, seconds):
    """The exit status, what was said, and the time. The status is -1 if that ran out."""
    job = outlines.with_name("coast.toml")
    job.write_text(
        f"as_of = '2019-06'\noutput = 'out-{outlines.name}'\n"
        f"[data]\nfiles = '{common.data('java/chirps_monthly.nc')}'\n"
        f"[basins]\nfile = '{outlines.name}'\n[bulletin]\ntrack_record = false\n"
    )
    start = time.monotonic()
    try:
        run = subprocess.run(
            [sys.executable, "-Pm", "hydrodask", "run", job],
            env=os.environ | {"PYTHONPATH": str(tree)},
            capture_output=True,
            text=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        return -1, "", time.monotonic() - start
    return run.returncode, run.stderr, time.monotonic() - start


def try_all(folder, tree):
    shape = coastline(DETAILED)
    tables = set()
    for suffix in FORMATS:
        file = folder / f"coast.{suffix}"
        write(file, shape)
        status, _, seconds = bulletin(file, tree, 300)
        common.target(f"2 million vertices in {file.name}: exit status", status, 0, 0)
        common.target(f"2 million vertices in {file.name}: seconds", seconds, high=120)
        table = folder / f"out-{file.name}/2019-06/basins.csv"
        tables.add(table.read_text() if table.exists() else "")
    common.target("2 million vertices: different basins.csv", len(tables), high=1)

    file = folder / "islets.gpkg"
    write(file, archipelago())
    status, _, seconds = bulletin(file, tree, 300)
    common.target("20,000 islets: exit status", status, 0, 0)
    common.target("20,000 islets: seconds", seconds, high=60)

    shape = coastline(TOO_DETAILED)
    for suffix in FORMATS:
        file = folder / f"coast-too-long.{suffix}"
        write(file, shape)
        status, said, seconds = bulletin(file, tree, REFUSAL_SECONDS)
        refused = status == 2 and f"{file.name}, outline 1: 20,000,001 vertices" in said
        common.target(f"{file.name}: refused with the figure", refused, low=1)
        common.target(f"{file.name}: seconds", seconds, high=REFUSAL_SECONDS)
        file.unlink()

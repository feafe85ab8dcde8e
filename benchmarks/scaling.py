"""The bulletin job on grids tiled from the Java cells, with a basin for every hundred.

Usage: scaling.py [CELLS ...]. With no sizes it runs all three, and then one worker against two.
"""

import json
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import common
import dask.array as da
import numpy as np
import shapely
import xarray as xr

CELLS = common.java_cells()
STEP = 0.05
INDICES = "[indices]\n" + "".join(
    f"{name} = '{common.data(f'indices/{name}.csv')}'\n" for name in ("nino34", "dmi")
)
MONTH = "2019-06"
# These steps compute, though not in blocks, so their whole time counts as computing.
COMPUTING_STEPS = ("basin weights", "basins", "tables", "bulletin")


def write_job(folder, cells, settings=""):
    rows = 10 * round((cells / 200) ** 0.5)
    columns = cells // rows
    numbers = da.arange(rows * columns).reshape(rows, columns).rechunk((50, -1)) % CELLS.cell.size
    values = numbers.map_blocks(
        lambda n, table=CELLS.values: table[:, n],
        new_axis=0,
        chunks=((480,), *numbers.chunks),
        dtype="float32",
    )
    coords = {
        "time": CELLS.time,
        "lat": -STEP * np.arange(rows),
        "lon": 80 + STEP * np.arange(columns),
    }
    xr.DataArray(values, coords, name="precip", attrs={"units": "mm"}).to_netcdf(folder / "rain.nc")
    features = []
    for row, column in np.ndindex(rows // 10, columns // 10):
        west, north = 80 + STEP * (10 * column - 0.2), -STEP * (10 * row - 0.2)
        shape = shapely.box(west, north - 10 * STEP, west + 10 * STEP, north).segmentize(STEP)
        name = {"name": f"Basin {row}-{column}"}
        features.append(
            {"type": "Feature", "properties": name, "geometry": shape.__geo_interface__}
        )
    (folder / "basins.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (folder / "job.toml").write_text(
        f"as_of = '{MONTH}'\n[data]\nfiles = 'rain.nc'\n[basins]\nfile = "
        f"'basins.geojson'\n{INDICES}{settings}"
    )
    return len(features)


def read_record(folder):
    """The run.json of the job in this folder."""
    return json.loads((folder / "out" / MONTH / "run.json").read_text())


def computing_seconds(record, workers):
    """The part of a run's time that went on computing, and not on reading, writing or scheduling.

    It is the blocks' computing time shared among the workers, plus the time of `COMPUTING_STEPS`.
    """
    timings = record["timings"]
    in_blocks = record["steps"]
    missing = [step for step in COMPUTING_STEPS if step not in timings]
    if "forecast" not in in_blocks:
        missing.append("forecast")
    if missing:
        sys.exit(f"run.json does not time {missing}. Its steps are {list(timings)}.")
    seconds = sum(step["computing_seconds"] for step in in_blocks.values()) / workers
    return seconds + sum(timings[step] for step in COMPUTING_STEPS if step not in in_blocks)


def run(cells, workers=2, settings=""):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        basins = write_job(folder, cells, settings)
        seconds, peak = common.command("run", folder / "job.toml", "--workers", workers)
        record = read_record(folder)
    overhead = 1 - computing_seconds(record, workers) / seconds
    print(
        f"{cells} cells, {basins} basins, {workers} workers: {seconds:.0f} s, {peak:.0f} MB, "
        f"{overhead:.0%} not computing"
    )
    print("  ", {step: round(each, 1) for step, each in record["timings"].items()}, flush=True)
    return seconds, peak, overhead


if __name__ == "__main__":
    run(400)  # Compiles the kernels.
    results = [run(int(cells)) for cells in sys.argv[1:] or (5_000, 50_000, 500_000)]
    for small, large in pairwise(results):
        common.target("time for ten times the cells", large[0] / small[0], high=12)
    common.target("largest process, MB", max(peak for _, peak, _ in results), high=2000)
    if not sys.argv[1:]:
        common.target("its growth at the first step", results[1][1] / results[0][1], high=2)
        common.target("reading, writing and scheduling", results[-1][2], high=1 / 3)
        sarima = "[forecast]\nmodel = 'sarima'\n"
        one, two = (run(10_000, workers, sarima)[0] for workers in (1, 2))
        common.target("two workers against one, sarima", one / two, low=1.6)
    common.finish()

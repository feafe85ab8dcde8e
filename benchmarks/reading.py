"""Reading synthetic daily tables beside pandas.read_csv, and the memory that daily grids take."""

import tempfile
from pathlib import Path

import common
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import hydrodask as hd

DAYS = pd.date_range("1971", "2020-12-31", name="time")


def write_table(path, layout, times):
    rng = np.random.default_rng(0)
    values = (rng.gamma(0.6, 18, (len(DAYS), 200)) * (rng.random((len(DAYS), 200)) < 0.4)).round(1)
    frame = pd.DataFrame(values, DAYS, pd.Index([f"G@{n}" for n in range(200)], name="station"))
    if layout == "long":
        head, _, body = frame.T.stack().rename("rain").to_csv().partition("\n")
        lines = [head + "\n", *(body.replace("@", str(copy) + "-") for copy in range(times))]
    else:
        rows = [line.split(",", 1) for line in frame.to_csv().splitlines()]
        lines = [
            ",".join([a, *(b.replace("@", f"{n}-") for n in range(times))]) + "\n" for a, b in rows
        ]
    with path.open("w") as file:
        file.writelines(lines)


def grid_peak(folder, years):
    days = pd.date_range("2000", periods=365 * years)
    values = da.ones((len(days), 300, 300), dtype="float32", chunks=(100, -1, -1))
    coords = {"time": days, "lat": np.linspace(0, -15, 300), "lon": np.linspace(100, 115, 300)}
    maps = xr.DataArray(values, coords, name="precip", attrs={"units": "mm/day"})
    maps.to_netcdf(folder / "daily.nc", encoding={"precip": {"chunksizes": (1, 300, 300)}})
    flags = ["ingest", folder / "daily.nc", "--period", "month", "-o", folder / "out.zarr"]
    peak = common.command(*flags)[1]
    print(f"{maps.nbytes / 1e6:.0f} MB of daily maps: the largest process took {peak:.0f} MB")
    return peak


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    small, large = grid_peak(folder, 5), grid_peak(folder, 20)
    common.target("memory for four times the days", large / small, high=1.5)
    path = folder / "rain.csv"
    for layout in ("wide", "long"):
        write_table(path, layout, 1)
        ours = common.best_time(lambda: hd.read(path))
        peer = common.best_time(lambda: pd.read_csv(path, parse_dates=["time"]))
        print(f"{layout}: {ours:.2f} s against {peer:.2f} s")
        common.target(f"{layout} against pandas", ours / peer, high=3)
        write_table(path, layout, 10)
        common.target(
            f"{layout}, ten times the input",
            common.best_time(lambda: hd.read(path), 2) / ours,
            high=12,
        )
common.finish()

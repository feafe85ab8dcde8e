"""How bulletin-RELEASE.zip is made: a synthetic store, and its bulletin of November 2010.

    PYTHONPATH=RELEASE python tests/stores/write_bulletin_sample.py NEW.zip [--full]

`--full` adds the ocean, guidance, a river, temperature and a trigger. The sample of ba08340 has
them; f5de6a0 did not offer them all.

Never write an old sample again: it stands for what users have on disk.
"""

import contextlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from hydrodask.cli.main import main

JOB = """data = { files = "rain.zarr", synthetic = true }
basins.file = "basins.geojson"
indices.enso = "enso.csv"
spi.scales = [3]
forecast = { horizon = 3, members = 20 }
"""
FULL = """ocean.files = "ocean.nc"
guidance.model.files = "guidance.nc"
flow = { files = "flow.csv", basins = { Weir = "West" }, units = "m3/s" }
temperature.files = "tmean.csv"
bulletin.trigger = {}
"""


def write_inputs():
    """West is dry until November, and East is not. In December the two change places."""
    rng, months = np.random.default_rng(0), pd.date_range("1991", "2010-12", freq="MS", name="time")
    normal = 150 + 80 * np.cos(np.arange(len(months)) * np.pi / 6)
    rain = pd.DataFrame(normal[:, None] * rng.gamma(9, 1 / 9, (len(months), 2)), months, ["A", "B"])
    rain.iloc[-4:] = normal[-4:, None] * np.array([[0.4, 2.2], [0.4, 0.7], [0.4, 0.7], [3, 0]])
    rain[:-1].round().to_csv("rain.csv")
    rain[-1:].round().to_csv("december.csv")
    pd.Series(rng.normal(size=len(months)).round(2), months, name="enso").to_csv("enso.csv")
    Path("stations.csv").write_text("station,lat,lon\nA,-7.1,110.1\nB,-7.1,110.3\n")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.box(west, -7.2, east, -7).__geo_interface__,
        }
        for name, west, east in (("West", 110, 110.2), ("East", 110.2, 110.4))
    ]
    Path("basins.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    Path("job.toml").write_text(JOB)


def write_further_inputs():
    """The ocean covers the central Pacific alone, and in whole degrees, to keep the file small."""
    rng = np.random.default_rng(1)
    rain = pd.read_csv("rain.csv", index_col=0, parse_dates=True).mean(axis=1)
    cells = {"time": rain.index, "lat": [-12.5, -7.5, -2.5, 2.5], "lon": [202.5, 207.5]}
    sst = xr.DataArray(rng.normal(27, 1, (len(rain), 4, 2)).round(), cells, attrs={"units": "degC"})
    sst.rename("sst").to_netcdf("ocean.nc")
    starts = pd.date_range("1991", "2010-12", freq="MS")
    coming = rain.reindex(starts).fillna(200) * rng.gamma(25, 1 / 25, len(starts))
    points = {"start": starts, "lead": [1], "lat": [-8.0, -7.0], "lon": [110.0, 111.0]}
    runs = np.broadcast_to(coming.round().to_numpy()[:, None, None, None], (len(starts), 1, 2, 2))
    xr.DataArray(runs, points, name="rain", attrs={"units": "mm"}).to_netcdf("guidance.nc")
    (rain / 4 + rng.gamma(9, 1, len(rain))).round(1).rename("Weir").to_csv("flow.csv")
    pd.Series(rng.normal(26, 1, len(rain)).round(1), rain.index, name="tmean").to_csv("tmean.csv")
    Path("job.toml").write_text(JOB + FULL)


if __name__ == "__main__":
    with (
        zipfile.ZipFile(sys.argv[1], "x", zipfile.ZIP_DEFLATED) as archive,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        write_inputs()
        if "--full" in sys.argv:
            write_further_inputs()
        assert main(["ingest", "rain.csv", "--stations", "stations.csv", "-o", "rain.zarr"]) == 0
        assert main(["run", "job.toml"]) == 0
        for path in sorted(Path().rglob("*")):
            if path.is_file() and not any(part.startswith(".") for part in path.parts):
                content = path.read_bytes()
                if path.suffix == ".json":
                    content = content.replace(scratch.encode(), b"/data")
                archive.writestr(path.as_posix(), content)

"""Every kind of store that a job writes, as NetCDF, through the IOOS compliance checker."""

import contextlib
import io
import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

from hydrodask.cli.main import main
from hydrodask.io.netcdf_export import write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.models.registry import registered

CHECKER = "cf:1.11"
GAUGES = "[data]\nfiles = 'rain.csv'\nstations = 'stations.csv'\n"
GRID = "[data]\nfiles = 'grid.nc'\n"
DAYS = "[data]\nfiles = 'days.nc'\n"
RIVER = "[data]\nfiles = 'flow.csv'\nvariable = 'flow'\n"
BASINS = "[basins]\nfile = 'basins.geojson'\nname = 'name'\n"
FLOW = "[flow]\nfiles = 'flow.csv'\nbasins = { Dam = 'Kali Tengah' }\n"
RESERVOIR = (
    "[reservoir.Dam]\ncapacity = '136 m'\nrecord = 'reservoir.csv'\ndemand = '40 m3/s'\n"
    "level_volume = 'level_volume.csv'\nrule_curves = { lower = 'reservoir_plan.csv' }\n"
)
HEAT = "[temperature]\nfiles = 'tmean.nc'\n"
PREDICTORS = (
    "[ocean]\nfiles = 'ocean.nc'\n[guidance.contoh]\nfiles = 'guidance.nc'\n"
    "[indices]\nenso = 'enso.csv'\n"
)
STUDIES = {
    "ingest": "",
    "spi": "",
    "forecast": "[forecast]\nmembers = 20\nkeep_members = true\nmember_files = 'netcdf'\n",
    "hindcast": "[forecast]\nmembers = 20\n[hindcast]\nmodels = ['climatology']\nevery = 48\n",
    "generate": "[generate]\nyears = 20\nmembers = 2\n",
    "record-length": "[record_length]\ngeneration = false\n",
    "screen": "",
}


def jobs():
    """Each job's name, kind and settings."""
    for kind, settings in STUDIES.items():
        for name, sites in {"gauges": GAUGES, "grid": GRID, "basins": GRID + BASINS}.items():
            yield f"{kind}-{name}", kind, sites + settings
        yield f"{kind}-river", kind, RIVER + settings
    for period in ("day", "dekad", "half-month", "year"):
        yield f"ingest-{period}", "ingest", f"{DAYS}period = '{period}'\n"
    yield "spi-dekad", "spi", DAYS + "period = 'dekad'\n"
    yield "forecast-dekad", "forecast", DAYS + "period = 'dekad'\n"
    yield "generate-day", "generate", DAYS + STUDIES["generate"] + "model = 'markov'\n"
    yield "screen-filled", "screen", GAUGES + "[screen]\nfill = 'normal-ratio'\n"
    yield "bulletin-gauges", "bulletin", GAUGES + BASINS + PREDICTORS + FLOW
    yield "flow-duration", "flow-duration", RIVER
    yield "forecast-reservoir", "forecast", f"{RIVER}units = 'm3/s'\n{RESERVOIR}"
    yield "spei-grid", "spei", GRID + HEAT
    yield "spei-basins", "spei", GAUGES + BASINS + HEAT
    yield "bulletin-spei", "bulletin", GRID + BASINS + HEAT
    yield "bulletin-grid", "bulletin", GRID + BASINS + PREDICTORS
    yield "bulletin-days", "bulletin", DAYS + BASINS
    yield "bulletin-trigger", "bulletin", GAUGES + "[bulletin.trigger]\n"
    for model in registered():
        if model in ("transfer-function", "lagged-regression"):
            yield model, "forecast", f"{GAUGES}{BASINS}{FLOW}model = '{model}'\n"
        else:
            yield model, "forecast", f"{GAUGES}[forecast]\nmembers = 20\nmodel = '{model}'\n"


def hydrodask(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        return main([*map(str, arguments)])


def write_inputs(folder):
    """The example's synthetic gauges, and a synthetic grid and river beside them."""
    hydrodask("example", folder)
    rng, gauges = np.random.default_rng(0), pd.read_csv(folder / "stations.csv")
    months = pd.to_datetime(pd.read_csv(folder / "rain.csv").iloc[:, 0])
    days = pd.date_range(months.iloc[0], months.iloc[-1] + pd.offsets.MonthEnd())
    heat = {"time": months.values, "lat": [gauges.lat.mean()], "lon": [gauges.lon.mean()]}
    xr.DataArray(rng.normal(26, 1, (len(months), 1, 1)), heat, name="t2m").to_netcdf(
        folder / "tmean.nc"
    )
    axes = {
        "time": days,
        "lat": np.linspace(gauges.lat.min(), gauges.lat.max(), 3),
        "lon": np.linspace(gauges.lon.min(), gauges.lon.max(), 4),
    }
    rain = xr.DataArray(rng.gamma(0.3, 20, (len(days), 3, 4)), axes, name="rain")
    rain.assign_attrs(units="mm").to_netcdf(folder / "days.nc")
    rain.resample(time="MS").sum().assign_attrs(units="mm").to_netcdf(folder / "grid.nc")
    flow = pd.DataFrame({"time": months, "Dam": rng.gamma(9, 5, len(months))})
    flow.to_csv(folder / "flow.csv", index=False)


def write_stores(folder):
    write_inputs(folder)
    failed = 0
    for name, kind, settings in jobs():
        job = folder / f"{name}.toml"
        job.write_text(f"job = '{kind}'\noutput = 'out/{name}'\n{settings}")
        failed += bool(hydrodask("run", job))
    common.target("jobs that failed", failed, high=0)


def errors(suite, file):
    """What CF requires and the file lacks, and any check that could not be carried out."""
    with suite.load_dataset(str(file)) as dataset:
        results, crashes = suite.run_all(dataset, [CHECKER])[CHECKER]
    found = [f"{check}: {error}" for check, (error, _) in crashes.items()]
    while results:
        result = results.pop()
        results += result.children
        if result.weight == BaseCheck.HIGH and result.value[0] < result.value[1]:
            found += result.msgs or [result.name]
    return found


def misplaced(file):
    """Each variable on the grid that GDAL does not open with its CRS, corner and values."""
    with xr.open_dataset(file, decode_times=False) as dataset:
        for name, array in dataset.data_vars.items():
            if "lat" not in array.dims:
                continue
            with rasterio.open(f'NETCDF:"{file}":{name}') as raster:
                corners = [raster.xy(0, 0), raster.xy(raster.height - 1, raster.width - 1)]
                expected = np.column_stack([array.lon[[0, -1]], array.lat[[0, -1]]])
                first = array.values.reshape(-1, *raster.shape)[0]
                if not (
                    raster.crs == "EPSG:4326"
                    and np.allclose(corners, expected)
                    and np.array_equal(raster.read(1), first, equal_nan=True)
                ):
                    yield f"GDAL misplaces {name}"


def check(folder):
    suite, faults = CheckSuite(), []
    suite.load_all_available_checkers()
    stores = sorted([*folder.glob("out/*/*.zarr"), *folder.glob("out/*/*-*/*.zarr")])
    files = sorted(folder.glob("out/*/*-members.nc"))
    for store in stores:
        files.append(store.with_suffix(".nc"))
        write_netcdf(Location.parse(store), Location.parse(files[-1]))
    for file in files:
        for fault in (*errors(suite, file), *misplaced(file)):
            print(f"{file.relative_to(folder)}: {fault}", flush=True)
            faults.append(fault)
    common.target("stores checked", len(stores), low=len(list(jobs())))
    common.target("faults", len(faults), high=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_stores(Path(scratch))
        check(Path(scratch))
    common.finish()

"""ECMWF's seasonal forecasts of monthly rain, as one NetCDF file for each year of starts.

Starts to 2016 are hindcasts of 25 members, and later ones are forecasts of 51. One request gets
either. GRIB is fetched, as ECMWF advises, and decoded once: a year has thousands of messages.
"""

import importlib
import math
import re
import tempfile
import warnings
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.core.caveats import Caveat, collect_caveats
from hydrodask.core.errors import HydrodaskError, HydrodaskWarning, listed, warn
from hydrodask.core.periods import days_in, first_day, label, month_steps, to_steps
from hydrodask.io.guidance.read import read_guidance
from hydrodask.io.sources.climate_data_store import DataStore
from hydrodask.io.sources.protocol import Held, Need
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.transfer_faults import NotThere, Unreachable

FIRST_YEAR = 1981
_DATASET = "seasonal-monthly-single-levels"
_SYSTEM = "51"
"""SEAS5 has had this number since November 2022. System 5 is on another grid, and has ended."""
_LEADS = [1, 2, 3, 4, 5, 6]
_MARGIN_DEGREES = 2

Area = tuple[int, ...]
"""North, west, south and east, as the store takes them."""


def update(need: Need) -> int:
    area = _area(need)
    have = {start for starts in _cached(need, area).values() for start in starts}
    missing = [start for start in _wanted(need) if start not in have]
    if not missing:
        return 0
    _require_decoder()
    store, changed, absent = DataStore(_DATASET, need.url), set(), []
    # The newest start goes alone, since it may not be out. Recent years are worth most: they go
    # first, in case the store fails on the way.
    by_request = groupby(missing, lambda start: (_year(start), start == need.last + 1))
    requests = [list(starts) for _, starts in by_request][::-1]
    with need.progress("fetch SEAS5", len(requests)) as advance:
        for starts in requests:
            try:
                changed.add(_add(_fetched(store, starts, area), _folder(need, area)))
            except NotThere:
                absent += starts
            advance()
    if not (have or changed):
        raise NotThere(store.url, f"it has no run of ECMWF's system {_SYSTEM}", "Check 'url'.")
    if need.last + 1 in absent:
        newest = label(need.last + 1, "month")
        warn(f"SEAS5's run of {newest} is not out yet. Run again after the 6th.")
    return len(changed)


def held(need: Need) -> Held:
    if need.box is None:
        return Held()
    wanted = _wanted(need)
    cached = _cached(need, _area(need))
    files = tuple(file for file, starts in cached.items() if min(starts) in wanted)
    have = {start for file in files for start in cached[file] if start in wanted}
    if not have:
        return Held()
    gaps = [start for start in wanted if start < max(have) and start not in have]
    years = sorted({_year(start) for start in gaps})
    caveat = Caveat(
        "source_runs_missing",
        {"source": "SEAS5", "count": len(gaps), "names": years},
        f"SEAS5 is calibrated without {len(gaps)} of its past runs, from {listed(years)}.",
    )
    return Held(files, label(max(have), "month"), (caveat,) if gaps else ())


def _wanted(need: Need) -> range:
    """A bulletin uses the run that starts in the month after its last rain."""
    return range(int(month_steps(FIRST_YEAR, 1)), need.last + 2)


def _year(start: int) -> int:
    return first_day(start, "month").year


def _area(need: Need) -> Area:
    """One that is cached, if it holds the region: hindcasts take long to fetch."""
    if need.box is None:
        raise HydrodaskError(
            "SEAS5 is fetched for sites that have coordinates and lie on one side of the date "
            "line. Give the stations' lat and lon, or download it and name the 'files'."
        )
    west, south, east, north = need.box

    def around(margin: int) -> Area:
        return (
            min(math.ceil(north) + margin, 90),
            max(math.floor(west) - margin, -180),
            max(math.floor(south) - margin, -90),
            min(math.ceil(east) + margin, 180),
        )

    least = around(1)
    # The fullest first, so that a job does not move to one that another job has just begun.
    for folder in sorted(need.folder.glob("*"), key=lambda f: (-len(list(f.glob("*.nc"))), f.name)):
        if found := re.fullmatch(rf"system{_SYSTEM}" + r"_(-?\d+)" * 4, folder.name):
            area = tuple(map(int, found.groups()))
            if (np.subtract(area, least) * [1, -1, -1, 1] >= 0).all():
                return area
    return around(_MARGIN_DEGREES)


def _folder(need: Need, area: Area) -> Path:
    return need.folder / "_".join([f"system{_SYSTEM}", *map(str, area)])


def _cached(need: Need, area: Area) -> dict[Path, list[int]]:
    files = sorted(_folder(need, area).glob("seas5.????.nc"))
    return {file: _starts(runs) for file in files if (runs := _loaded(file)) is not None}


def _loaded(file: Path) -> xr.DataArray | None:
    """A file that was damaged counts as missing, and so is fetched again."""
    with suppress(OSError, ValueError), file.open("rb") as stream:
        return xr.load_dataarray(stream, engine="h5netcdf")
    return None


def _starts(runs: xr.DataArray) -> list[int]:
    return [int(start) for start in to_steps(runs["start"].values, "month")]


def _require_decoder() -> None:
    try:
        importlib.import_module("cfgrib")
    except (ImportError, RuntimeError):
        raise HydrodaskError("SEAS5 needs cfgrib. Install hydrodask's 'seas5' extra.") from None


def _fetched(store: DataStore, starts: list[int], area: Area) -> xr.DataArray:
    """Starts of one year, in mm. The store leaves out those that it does not have."""
    request = {
        "originating_centre": "ecmwf",
        "system": _SYSTEM,
        "variable": ["total_precipitation"],
        "product_type": ["monthly_mean"],
        "year": [str(_year(starts[0]))],
        "month": [f"{first_day(start, 'month'):%m}" for start in starts],
        "leadtime_month": [str(lead) for lead in _LEADS],
        "area": list(area),
        "data_format": "grib",
    }
    unusable = f"what it sent for {_year(starts[0])} is not usable"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(), collect_caveats():
        # They would name a file that is gone. Reading the cache gives them again.
        warnings.simplefilter("ignore", HydrodaskWarning)
        store.fetch(request, file := Path(folder) / "seas5.grib")
        try:
            runs = read_guidance(file).compute(scheduler="synchronous")
        except HydrodaskError as error:
            said = str(error).replace(str(Location.of(file)), "the file").partition(". ")[0]
            raise Unreachable(store.url, f"{unusable} ({said})", "Run again later.") from None
    if flaw := _flaw(runs, starts, area):
        raise Unreachable(store.url, f"{unusable} ({flaw})", "Run again later.")
    return runs


def _flaw(runs: xr.DataArray, starts: list[int], area: Area) -> str | None:
    if runs.dims != ("start", "lead", "member", "lat", "lon"):
        return "it is not an ensemble on a grid"
    if not set(_starts(runs)) <= set(starts):
        return "it holds other starts"
    north, west, south, east = area
    lat, lon = runs["lat"].values, runs["lon"].values
    eastward = (lon - west + 1) % 360 - 1
    gaps = (north - lat.max(), lat.min() - south, eastward.min(), east - west - eastward.max())
    if max(gaps) > 1:
        return "it does not cover the area"
    # Ensembles may differ in size, but a member has all of its values or none.
    empty = runs.isnull().mean(["lead", "lat", "lon"])
    if runs["lead"].values.tolist() != _LEADS or not empty.isin([0, 1]).all():
        return "leads or cells are missing"
    return None


def _add(runs: xr.DataArray, folder: Path) -> Path:
    file = folder / f"seas5.{_year(_starts(runs)[0])}.nc"
    targets = np.add.outer(_starts(runs), _LEADS) - 1
    days = days_in(targets.ravel(), "month").reshape(targets.shape)
    # Kept as a rate: a dry place's totals would be suspected of being one.
    rates = (runs / xr.DataArray(days, dims=("start", "lead"))).astype(np.float32)
    if (earlier := _loaded(file)) is not None:
        if not all(np.array_equal(earlier[axis], rates[axis]) for axis in ("lat", "lon")):
            raise HydrodaskError(
                f"SEAS5 came on another grid than its copy. Remove {Location.of(folder)}, to fetch "
                "it all again."
            )
        rates = xr.concat([earlier, rates], "start", join="outer").sortby("start")
    rates = rates.rename("precipitation").drop_encoding()
    rates.attrs = {**runs.attrs, "units": "mm/day", "GRIB_system": _SYSTEM}
    Location.of(file).write(bytes(rates.to_netcdf(engine="h5netcdf")))
    return file

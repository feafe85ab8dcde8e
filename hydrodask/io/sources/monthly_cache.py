"""A cache of monthly maps, in a NetCDF file for each year: quick to read, and cheap to add to."""

import json
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.core.periods import first_day, label, to_steps, to_times
from hydrodask.io.sources.protocol import Need
from hydrodask.io.storage import retries, transfer_faults
from hydrodask.io.storage.locations import Location

# CHIRPS's server answers 429 to many more at once, and may go on doing so for a minute.
_DOWNLOADS_AT_ONCE = 3
_PAUSES_AFTER_429 = 60
_TRIES_PER_MONTH = 3
# An update gives up once so many months have failed.
_MOST_FAULTS = 3


class Damaged(RunError):
    """A file came, and is not whole. Another try may bring a better one."""


@dataclass(frozen=True)
class MonthToFetch:
    """How to get one month's map from a provider."""

    fetch: Callable[[], xr.DataArray]
    """Downloads and checks the map, and returns it as a named array on (lat, lon)."""
    is_final: bool
    """Whether the provider will not revise it."""


class MonthlyCache:
    """A folder with a file `STEM.YEAR.nc` for each year, and an `index.json` of its months."""

    def __init__(self, folder: Path, stem: str) -> None:
        self.folder = folder
        self.stem = stem
        self.is_final: dict[int, bool] = {}
        """For each month that is cached, whether it is the provider's last word."""
        self.is_whole = False
        """False until a first fetch has reached the end: half a record must not pass for one."""
        self.grid: list[float] = []
        """The maps' shape, then their first and last latitude, and first and last longitude."""
        # An index that is absent or damaged only means that the months are fetched again.
        with suppress(OSError, ValueError, KeyError):
            self._read_index()

    def months(self, last: int) -> list[int]:
        """Return the cached months up to `last`, in order; none if the record is not whole."""
        if not self.is_whole:
            return []
        return sorted(month for month in self.is_final if month <= last)

    def files(self, last: int) -> tuple[Path, ...]:
        """Return the files that hold those months."""
        return tuple(dict.fromkeys(self._year_file(month) for month in self.months(last)))

    def add(self, to_fetch: Mapping[int, MonthToFetch], need: Need) -> int:
        """Fetch and store months, and return how many changed.

        A month that fails does not keep the others out: its error is raised at the end.
        """
        changed = 0
        faults: list[HydrodaskError] = []
        months = sorted(to_fetch)
        pool = ThreadPoolExecutor(_DOWNLOADS_AT_ONCE)
        try:
            with need.progress(f"fetch {need.folder.name}", len(months)) as advance:
                futures = {month: pool.submit(_fetch_map, to_fetch[month]) for month in months}
                for _, months_of_year in groupby(months, key=self._year_file):
                    maps = {}
                    try:
                        for month in months_of_year:
                            field = self._wait_for_map(futures.pop(month), month, faults)
                            if field is not None:
                                maps[month] = field
                            advance()
                    finally:
                        # What has come is stored even if the update stops here.
                        if maps:
                            changed += self._store_year(maps, to_fetch)
        finally:
            pool.shutdown(cancel_futures=True)
        self.is_whole = bool(self.is_final)
        self._write_index()
        if faults:
            raise faults[0]
        return changed

    def _year_file(self, month: int) -> Path:
        return self.folder / f"{self.stem}.{first_day(month, 'month').year}.nc"

    def _wait_for_map(
        self, future: Future[xr.DataArray], month: int, faults: list[HydrodaskError]
    ) -> xr.DataArray | None:
        """Return a month's map, or None if it is absent or failed. A failure goes into `faults`."""
        try:
            field = future.result()
            self._require_same_grid(field, month)
        except transfer_faults.NotThere:
            return None
        except HydrodaskError as fault:
            faults.append(fault)
            if len(faults) == _MOST_FAULTS:
                raise
            return None
        return field

    def _require_same_grid(self, field: xr.DataArray, month: int) -> None:
        """The first map sets the cache's grid, and every other must be on it."""
        lat = field["lat"].values
        lon = field["lon"].values
        grid = [float(number) for number in (*field.shape, lat[0], lat[-1], lon[0], lon[-1])]
        if not self.grid:
            self.grid = grid
        if not np.allclose(grid, self.grid, rtol=0, atol=1e-3):
            raise HydrodaskError(
                f"The map for {label(month, 'month')} is not on the grid of those in "
                f"{Location.parse(self.folder)}. Check 'url', or delete that folder "
                "to start afresh."
            )

    def _store_year(
        self, maps: dict[int, xr.DataArray], to_fetch: Mapping[int, MonthToFetch]
    ) -> int:
        """Put maps of one year into its file, and return how many changed it.

        The index is written after the file, so that a crash only repeats a fetch.
        """
        first_month = next(iter(maps))
        place = Location.parse(self._year_file(first_month))
        template = maps[first_month]
        stored = {}
        if place.exists():
            with place.access():
                year = xr.load_dataarray(place.path, engine="scipy")
            stored_months = to_steps(year["time"].values, "month").tolist()
            stored = dict(zip(stored_months, year.values, strict=True))
            template = year[0]
        changed = {
            month: field.values
            for month, field in maps.items()
            if month not in stored or not np.array_equal(stored[month], field, equal_nan=True)
        }
        if changed:
            _write_year(place, stored | changed, template)
        for month in maps:
            self.is_final[month] = to_fetch[month].is_final
        self._write_index()
        return len(changed)

    def _read_index(self) -> None:
        index = json.loads((self.folder / "index.json").read_bytes())
        listed = {int(to_steps(text, "month")): final for text, final in index["final"].items()}
        self.is_final = {
            month: final for month, final in listed.items() if self._year_file(month).exists()
        }
        # Both keys are read before either is used, so that an index that lacks one is not whole.
        is_whole = index["whole"]
        self.grid = index["grid"] if self.is_final else []
        self.is_whole = is_whole

    def _write_index(self) -> None:
        final = {label(month, "month"): self.is_final[month] for month in sorted(self.is_final)}
        index = {"whole": self.is_whole, "grid": self.grid, "final": final}
        Location.parse(self.folder / "index.json").write(json.dumps(index, indent=1))


def _write_year(place: Location, maps: Mapping[int, Array], template: xr.DataArray) -> None:
    """Write maps by month, with the name, attributes and grid of `template`."""
    months = sorted(maps)
    year = xr.DataArray(
        np.stack([maps[month] for month in months]),
        coords={
            "time": to_times(np.array(months), "month"),
            "lat": template["lat"].values,
            "lon": template["lon"].values,
        },
        dims=("time", "lat", "lon"),
        name=template.name,
        attrs=template.attrs,
    )
    place.write(bytes(year.to_dataset().to_netcdf(engine="scipy")))


def _fetch_map(month: MonthToFetch) -> xr.DataArray:
    """Fetch a map. Try again if it is damaged, and after a rest if the server asks for one."""
    for _ in range(_TRIES_PER_MONTH - 1):
        try:
            return month.fetch()
        except Damaged:
            pass
        except transfer_faults.Unreachable as fault:
            if "HTTP 429" not in fault.cause:
                raise
            time.sleep(_PAUSES_AFTER_429 * retries.PAUSE)
    return month.fetch()

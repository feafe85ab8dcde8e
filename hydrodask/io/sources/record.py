"""A cache of monthly maps, in a NetCDF file for each year: quick to read, and cheap to add to."""

import json
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.core.periods import first_day, label, to_steps, to_times
from hydrodask.io.sources.protocol import Need
from hydrodask.io.storage import retries, transfer_faults
from hydrodask.io.storage.locations import Location

# CHIRPS's server answers 429 to many more at once, and may go on doing so for a minute.
_AT_ONCE = 3
_RESTING_PAUSES = 60
_TRIES = 3
_MOST_FAULTS = 3


class Damaged(RunError):
    """A file came, and is not whole. Another try may bring a better one."""


@dataclass(frozen=True)
class Wanted:
    fetch: Callable[[], xr.DataArray]
    """Gives a named map on (lat, lon), which it has checked."""
    final: bool


class Record:
    def __init__(self, folder: Path, stem: str) -> None:
        self.folder, self.stem = folder, stem
        self.final: dict[int, bool] = {}
        """Whether each month that is held is the provider's last word."""
        self.is_whole = False
        """False until a first fetch has reached the end: half a record must not pass for one."""
        self.grid: list[float] = []
        with suppress(OSError, ValueError, KeyError):
            index = json.loads((folder / "index.json").read_bytes())
            months = {int(to_steps(text, "month")): each for text, each in index["final"].items()}
            self.final = {m: each for m, each in months.items() if self._file(m).exists()}
            self.is_whole, self.grid = index["whole"], index["grid"] if self.final else []

    def months(self, last: int) -> list[int]:
        return sorted(month for month in self.final if month <= last) if self.is_whole else []

    def files(self, last: int) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(map(self._file, self.months(last))))

    def add(self, wanted: Mapping[int, Wanted], need: Need) -> int:
        """Count the months that changed. One that fails does not keep the others out."""
        changed, faults = 0, list[HydrodaskError]()
        pool = ThreadPoolExecutor(_AT_ONCE)
        try:
            with need.progress(f"fetch {need.folder.name}", len(wanted)) as advance:
                coming = {month: pool.submit(_tried, wanted[month]) for month in sorted(wanted)}
                for _, months in groupby(sorted(wanted), self._file):
                    maps = {}
                    try:
                        for month in months:
                            try:
                                maps[month] = self._on_the_grid(coming.pop(month).result(), month)
                            except transfer_faults.NotThere:
                                pass
                            except HydrodaskError as fault:
                                faults.append(fault)
                                if len(faults) == _MOST_FAULTS:
                                    raise
                            advance()
                    finally:
                        changed += self._join(maps, wanted) if maps else 0
        finally:
            pool.shutdown(cancel_futures=True)
        self.is_whole = bool(self.final)
        self._write_index()
        if faults:
            raise faults[0]
        return changed

    def _file(self, month: int) -> Path:
        return self.folder / f"{self.stem}.{first_day(month, 'month').year}.nc"

    def _on_the_grid(self, field: xr.DataArray, month: int) -> xr.DataArray:
        corners = [field[axis].values[end] for axis in ("lat", "lon") for end in (0, -1)]
        grid = [float(number) for number in (*field.shape, *corners)]
        self.grid = self.grid or grid
        if not np.allclose(grid, self.grid, rtol=0, atol=1e-3):
            raise HydrodaskError(
                f"The map for {label(month, 'month')} is not on the grid of those in "
                f"{Location.of(self.folder)}. Check 'url', or delete that folder to start afresh."
            )
        return field

    def _join(self, maps: dict[int, xr.DataArray], wanted: Mapping[int, Wanted]) -> int:
        """Into the file of their year. The index follows it, so a crash only repeats a fetch."""
        first, like = next(iter(maps.items()))
        place, values = Location.of(self._file(first)), {}
        if place.exists():
            with place.access():
                old = xr.load_dataarray(place.path, engine="scipy")
            steps = to_steps(old["time"].values, "month").tolist()
            values, like = dict(zip(steps, old.values, strict=True)), old[0]
        changed = {
            month: field.values
            for month, field in maps.items()
            if month not in values or not np.array_equal(values[month], field, equal_nan=True)
        }
        if changed:
            values |= changed
            months = sorted(values)
            year = xr.DataArray(
                np.stack([values[month] for month in months]),
                {"time": to_times(np.array(months), "month")}
                | {axis: like[axis].values for axis in ("lat", "lon")},
                ("time", "lat", "lon"),
                like.name,
                like.attrs,
            )
            place.write(bytes(year.to_dataset().to_netcdf(engine="scipy")))
        self.final |= {month: wanted[month].final for month in maps}
        self._write_index()
        return len(changed)

    def _write_index(self) -> None:
        final = {label(month, "month"): self.final[month] for month in sorted(self.final)}
        index = {"whole": self.is_whole, "grid": self.grid, "final": final}
        Location.of(self.folder / "index.json").write(json.dumps(index, indent=1))


def _tried(wanted: Wanted) -> xr.DataArray:
    for _ in range(_TRIES - 1):
        try:
            return wanted.fetch()
        except Damaged:
            pass
        except transfer_faults.Unreachable as fault:
            if "HTTP 429" not in fault.cause:
                raise
            time.sleep(_RESTING_PAUSES * retries.PAUSE)
    return wanted.fetch()

"""Sea-surface temperature as a predictor: kept on a coarse lattice, and read as patterns."""

import dataclasses
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from hydrodask.analysis.predictors.ocean_patterns import (
    CELL_DEGREES,
    LATITUDES,
    LEADS,
    LONGITUDES,
    cells_inside,
    forecast_patterns,
    pattern_weights,
)
from hydrodask.analysis.predictors.protocol import Lag, Predictor, describe_months
from hydrodask.core.arrays import Array, count_present, filled, nanmean, ratio
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis, label, month_steps, to_steps, to_times
from hydrodask.core.sites import Sites, SiteSeries, dates_of
from hydrodask.core.threads import one_thread
from hydrodask.models.predictors.ocean import PATTERNS, OceanOutlooks, end_of_training
from hydrodask.models.predictors.protocol import OLDEST_MONTHS
from hydrodask.models.predictors.signals import OFFSETS

YEARS_TO_TRAIN = 15
_TROPICS = (-20, 20, 0, 360)
_LEAST_SEA = 0.2
_FIRST_YEAR = 1950
"""Before it, ships were too few for the tropical patterns to be well known."""
_CELSIUS = (-5, 45)
_KELVIN = 273.15
_VALUES_AT_ONCE = 20_000_000
_MOST_THREADS = 4


@dataclass(frozen=True)
class Ocean(Predictor):
    """Monthly temperature on a coarse lattice from 40S to 30N, from a January on."""

    kind: ClassVar[str] = "ocean"
    keyword: ClassVar[str] = "sst"
    gives_signal: ClassVar[bool] = True

    values: Array
    """(month, lat, lon)"""
    start: int
    least_lag: int = 0

    @classmethod
    def from_argument(cls, given: Any) -> Self:
        if not isinstance(given, xr.DataArray):
            raise HydrodaskError(
                f"sst must be a DataArray, not a {type(given).__name__}. Read the files with "
                'read_sst, or pick the variable, as in dataset["sst"].'
            )
        series = SiteSeries.of(given)
        names = series.sites.coordinate_names
        single = [dim for dim in series.sites.dims if dim not in (names or ())]
        data = series.data.squeeze(
            [dim for dim in single if series.data.sizes[dim] == 1], drop=True
        )
        if names is None or not Sites.of(data).is_grid or series.axis.period != "month":
            raise HydrodaskError(
                f"sst must be monthly on (time, lat, lon), as read_sst returns; this is by "
                f"{series.axis.period} on {given.dims}. Pass an index such as Nino 3.4 as indices=."
            )
        start = max(series.axis.start, int(month_steps(_FIRST_YEAR, 1)))
        if start > series.axis.last:
            raise HydrodaskError(f"The ocean ({series.axis.span}) ends before {_FIRST_YEAR}.")
        data = data.isel(time=slice(start - series.axis.start, None)).transpose("time", *names)
        values = _on_lattice(data, *(data[name].values.astype(float) for name in names))
        after_january = start % MONTHS_A_YEAR
        padding = [(after_january, 0), (0, 0), (0, 0)]
        return cls(np.pad(values, padding, constant_values=np.nan), start - after_january)

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        if "ocean" not in fitted:
            return None
        field = fitted["ocean"].transpose("ocean_time", "ocean_lat", "ocean_lon")
        first = to_steps(dates_of(field["ocean_time"].values[:1]), "month")[0]
        return cls(field.compute(scheduler="synchronous").values, int(first))

    def stored(self) -> dict[str, xr.DataArray]:
        times = to_times(self.start + np.arange(len(self.values)), "month")
        field = xr.DataArray(
            self.values,
            {"ocean_time": times, "ocean_lat": LATITUDES, "ocean_lon": LONGITUDES},
            attrs={"long_name": "sea-surface temperature", "units": "degC"},
        )
        return {"ocean": field}

    def extended(self, newer: Self, sites: Sites) -> Self:
        start = min(self.start, newer.start)
        end = max(part.start + len(part.values) for part in (self, newer))
        values = np.full((end - start, *self.values.shape[1:]), np.nan, np.float32)
        for part in (self, newer):
            months = np.flatnonzero(part.present)
            values[part.start - start + months] = part.values[months]
        return type(self)(values, start)

    def until(self, axis: TimeAxis) -> Self | None:
        known = self.until_month(axis.issue_month)
        if not known.present.any():
            warning = "The ocean starts after the issue date; it is unused."
            Caveat("ocean_starts_later", {}, warning).report()
            return None
        return known

    def as_issued(self, axis: TimeAxis) -> Self | None:
        lag = self._lag(axis)
        return None if lag is None else replace(self, least_lag=lag)

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        return [Lag(self.kind, "sst", "the ocean", axis.issue_month, self._lag(axis))]

    def unused_caveat(self, name: str) -> Caveat:
        return Caveat(
            "unused_ocean",
            {},
            f"The ocean is unused: it needs {YEARS_TO_TRAIN} whole years, and a month in the "
            "year before the issue date.",
        )

    def for_blocks(self, axis: TimeAxis, lengths: Sequence[int]) -> list[OceanOutlooks]:
        """This runs the ocean step, so that only its small tables travel."""
        return [self.outlooks(axis.ended_months(np.array(lengths) - 1).tolist())]

    def around(self, sites: Sites) -> Self:
        """Every site reads the whole ocean."""
        sea = np.asarray(~np.isnan(self.values).all(0))
        unseen = [name for name in PATTERNS if not pattern_weights(PATTERNS[name], sea).any()]
        if unseen:
            warning = f"The ocean's field does not cover {listed(unseen, 9)}. Give a global one."
            Caveat(
                "ocean_partial", {"count": len(unseen), "total": len(PATTERNS)}, warning
            ).report()
        return self

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        """The latest map as the model sees it: against its season, and less the tropical mean."""
        month = self.latest(axis.issue_month)
        if month is None:
            return {}
        anomalies, sea = self.anomalies(end_of_training(month))
        field = np.full(sea.shape, np.nan, np.float32)
        field[sea] = anomalies[month - self.start]
        attrs = {
            "long_name": "sea-surface temperature against its season, less the tropical mean",
            "units": "K",
            "month": label(month, "month"),
        }
        coords = {"ocean_lat": LATITUDES, "ocean_lon": LONGITUDES}
        return {"ocean_anomaly": xr.DataArray(field, coords, attrs=attrs)}

    def describe(self) -> list[str]:
        return [f"Ocean: {describe_months(self.start + np.flatnonzero(self.present), 'months')}."]

    def until_month(self, month: int) -> Self:
        return replace(self, values=self.values[: max(month - self.start + 1, 0)])

    def _lag(self, axis: TimeAxis) -> int | None:
        latest = self.latest(axis.issue_month)
        return None if latest is None else axis.issue_month - latest

    @cached_property
    def present(self) -> Array:
        return np.asarray(~np.isnan(self.values).all((1, 2)))

    def latest(self, issued: int) -> int | None:
        """The month to forecast from; None if the record is too old or too short by then."""
        months = self.start + np.flatnonzero(self.present)
        months = months[months <= issued - self.least_lag]
        if not len(months) or issued - months[-1] > OLDEST_MONTHS:
            return None
        latest = int(months[-1])
        trained = self.present[: end_of_training(latest) - self.start].sum()
        return latest if trained >= MONTHS_A_YEAR * YEARS_TO_TRAIN else None

    def outlooks(self, issue_months: Iterable[int]) -> OceanOutlooks:
        found = {month: self.latest(month) for month in issue_months}
        latest = {month: last for month, last in found.items() if last is not None}
        leads = LEADS + max((month - last for month, last in latest.items()), default=0)
        asked = defaultdict[int, set[int]](set)
        for last in latest.values():
            asked[end_of_training(last)] |= {(last + offset) % MONTHS_A_YEAR for offset in OFFSETS}

        def table(end: int) -> Array:
            return _table(_Year.ending(self, end), leads, frozenset(asked[end]))

        with one_thread(), ThreadPoolExecutor(min(CPU_COUNT, _MOST_THREADS)) as pool:
            tables = dict(zip(asked, pool.map(table, asked), strict=True))
        return OceanOutlooks(self.start, tables, latest)

    def anomalies(self, end: int) -> tuple[Array, Array]:
        """(month, sea cell) to a year past the training's end; and which cells are sea."""
        trained = end - self.start
        sea = count_present(self.values[:trained], 0) >= 0.9 * self.present[:trained].sum()
        known = self.values[: trained + MONTHS_A_YEAR, sea]
        values = np.full((trained + MONTHS_A_YEAR, known.shape[1]), np.nan)
        values[: len(known)] = known
        years = values.reshape(-1, MONTHS_A_YEAR, values.shape[1])
        anomalies = (years - nanmean(years[:-1], 0)).reshape(values.shape)
        # This removes most of the warming, and rain follows the warmth relative to the tropics.
        tropics = anomalies[:, cells_inside(_TROPICS)[sea]]
        return anomalies - filled(nanmean(tropics))[:, None], sea


@dataclass(frozen=True)
class _Year:
    """An ocean up to a year past the end of training. Two are equal if their values are."""

    end: int
    start: int
    content: bytes
    ocean: Ocean = dataclasses.field(compare=False)

    @classmethod
    def ending(cls, ocean: Ocean, end: int) -> "_Year":
        known = ocean.until_month(end + MONTHS_A_YEAR - 1)
        return cls(end, known.start, hashlib.sha256(known.values.tobytes()).digest(), known)


@lru_cache(maxsize=32)
def _table(year: _Year, leads: int, months: frozenset[int]) -> Array:
    """A fit, its track record and its inflow ask for the same years."""
    anomalies, sea = year.ocean.anomalies(year.end)
    return forecast_patterns(anomalies, sea, year.end - year.start, leads, months)


def _on_lattice(data: xr.DataArray, lat: Array, lon: Array) -> Array:
    """Means by overlap, so that any grid and either convention of longitude give the same."""
    up, across = _overlaps(lat, LATITUDES), _overlaps(lon, LONGITUDES)
    rows = np.flatnonzero(up.any(0))
    if not len(rows):
        raise HydrodaskError("sst has nothing between 40S and 30N. Give a global field.")
    band, parts = data.variable[:, rows], []
    step = max(_VALUES_AT_ONCE // band[0].size, 1)
    for first in range(0, len(band), step):
        values = band[first : first + step].compute(scheduler="synchronous").values
        values = _in_celsius(values.astype(float))
        sea = up[:, rows] @ ~np.isnan(values) @ across.T
        means = ratio(up[:, rows] @ filled(values) @ across.T, sea)
        parts.append(np.where(sea > _LEAST_SEA, means, np.nan).astype(np.float32))
    return np.concatenate(parts)


def _in_celsius(values: Array) -> Array:
    if np.fmin.reduce(values, None) > _KELVIN + _CELSIUS[0]:
        values = values - _KELVIN
    wrong = values[(values < -_CELSIUS[1]) | (values > _CELSIUS[1])]
    if len(wrong):
        raise HydrodaskError(
            f"sst holds {wrong[0]:g}, which is no sea temperature in degrees C. Set land and "
            "missing values to NaN, or read the files with read_sst."
        )
    return values


def _overlaps(given: Array, centres: Array) -> Array:
    """(centre, given): the share of each cell of the lattice that each given cell covers."""
    width = np.median(np.diff(np.unique(given))) if len(given) > 1 else CELL_DEGREES
    apart = (given - centres[:, None] + 180) % 360 - 180
    half = CELL_DEGREES / 2
    shared = np.minimum(apart + width / 2, half) - np.maximum(apart - width / 2, -half)
    return np.asarray(np.maximum(shared, 0) / CELL_DEGREES)

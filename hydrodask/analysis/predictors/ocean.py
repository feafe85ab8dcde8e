"""Sea-surface temperature as a predictor: kept on a coarse lattice, and read as patterns."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import PurePath
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from hydrodask.analysis.predictors.ocean_patterns import (
    CELL_DEGREES,
    LATITUDES,
    LONGITUDES,
    cells_inside,
    forecast_patterns,
    pattern_weights,
)
from hydrodask.analysis.predictors.protocol import Lag, Predictor, describe_months
from hydrodask.core.arrays import Array, count_present, filled, nanmean, ratio
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.ersst_versions import ersst_attrs, find_ersst_version
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis, label, month_steps, to_steps, to_times
from hydrodask.core.sites import Sites, SiteSeries, to_days
from hydrodask.core.threads import one_thread
from hydrodask.models.predictors.ocean import (
    OCEAN_LEADS,
    OCEAN_PATTERNS,
    OceanOutlooks,
    end_of_training,
)
from hydrodask.models.predictors.protocol import OLDEST_MONTHS
from hydrodask.models.predictors.signals import SEASON_OFFSETS

_YEARS_TO_TRAIN = 15
# South, north, west and east.
TROPICS = (-20, 20, 0, 360)
# A cell of the lattice has a value if more than this share of it has one.
_LEAST_SEA_SHARE = 0.2
# A cell counts as sea if it has a value in this share of the training months.
_LEAST_MONTHS_SHARE = 0.9
# Before this year, ships were too few for the tropical patterns to be well known.
_FIRST_YEAR = 1950
# The whole ocean travels with each task.
_TRAININGS_IN_A_TASK = 5
_MOST_KEPT_TABLES = 32
_ZERO_CELSIUS_IN_KELVIN = 273.15
# A field whose values are all above this is in kelvin.
_COLDEST_KELVIN = _ZERO_CELSIUS_IN_KELVIN - 5
# A value further from zero than this, on either side, is refused.
_MOST_CELSIUS = 45
_VALUES_AT_ONCE = 20_000_000
_MOST_THREADS = 4
# Fits that store no version date from when version 5 of ERSST was the only one fetched.
_VERSION_OF_OLD_FITS = "5"
_UNKNOWN_ORIGIN = {"product": "unknown", "product_version": "unknown"}


@dataclass(frozen=True)
class Ocean(Predictor):
    """Monthly sea-surface temperature on a coarse lattice from 40S to 30N."""

    kind: ClassVar[str] = "ocean"
    keyword: ClassVar[str] = "sst"
    gives_signal: ClassVar[bool] = True

    values: Array
    """Degrees C as (month, lat, lon), with NaN on land and in months that are missing."""
    start: int
    """The month of the first values, which is always a January."""
    least_lag: int = 0
    """A forecast may only use months that are at least this many before its issue month."""
    version: str | None = None
    """Its version of ERSST, or None if its origin is not known."""
    fitted_months: tuple[int, int] | None = None
    """If it was read from a fit, the first and last month of the rain that trained the fit."""
    is_synthetic: bool = False

    @classmethod
    def from_argument(cls, argument: Any) -> Self:
        if not isinstance(argument, xr.DataArray):
            raise HydrodaskError(
                f"sst must be a DataArray, not a {type(argument).__name__}. Read the files with "
                'read_sst, or pick the variable, as in dataset["sst"].'
            )
        series = SiteSeries.from_array(argument)
        axis = series.axis
        lat_lon_names = series.sites.coordinate_names
        # Drop any other dimension of length 1, such as a depth.
        other_dims = [dim for dim in series.sites.dims if dim not in (lat_lon_names or ())]
        single_dims = [dim for dim in other_dims if series.data.sizes[dim] == 1]
        data = series.data.squeeze(single_dims, drop=True)
        if lat_lon_names is None or not Sites.from_array(data).is_grid or axis.period != "month":
            raise HydrodaskError(
                f"sst must be monthly on (time, lat, lon), as read_sst returns; this is by "
                f"{axis.period} on {argument.dims}. Pass an index such as Nino 3.4 as indices=."
            )
        start = max(axis.start, int(month_steps(_FIRST_YEAR, 1)))
        if start > axis.last:
            raise HydrodaskError(f"The ocean ({axis.span}) ends before {_FIRST_YEAR}.")

        data = data.isel(time=slice(start - axis.start, None))
        values = _average_to_lattice(data.transpose("time", *lat_lon_names))
        months_since_january = start % MONTHS_A_YEAR
        padding = [(months_since_january, 0), (0, 0), (0, 0)]
        values = np.pad(values, padding, constant_values=np.nan)
        # An array that xarray opened knows its file, though not the file's own attributes.
        file_name = PurePath(str(argument.encoding.get("source", ""))).name
        version = find_ersst_version(argument.attrs, file_name=file_name)
        is_synthetic = bool(argument.attrs.get("synthetic"))
        return cls(values, start - months_since_january, version=version, is_synthetic=is_synthetic)

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        if "ocean" not in fitted:
            return None
        field = fitted["ocean"].transpose("ocean_time", "ocean_lat", "ocean_lon")
        first_date = to_days(field["ocean_time"].values[:1])
        start = int(to_steps(first_date, "month")[0])
        version: str | None = _VERSION_OF_OLD_FITS
        if "product_version" in field.attrs:
            version = find_ersst_version(field.attrs, file_name="")
        training_dates = to_days(fitted["time"].values[: int(fitted.attrs["trained"])])
        months = to_steps(training_dates, "month")
        return cls(
            field.compute(scheduler="synchronous").values,
            start,
            version=version,
            fitted_months=(int(months[0]), int(months[-1])),
        )

    def stored(self) -> dict[str, xr.DataArray]:
        times = to_times(self.start + np.arange(len(self.values)), "month")
        origin = ersst_attrs(self.version) if self.version else _UNKNOWN_ORIGIN
        field = xr.DataArray(
            self.values,
            {"ocean_time": times, "ocean_lat": LATITUDES, "ocean_lon": LONGITUDES},
            attrs={"long_name": "sea-surface temperature", "units": "degC", **origin},
        )
        return {"ocean": field}

    def extended(self, newer: Self, sites: Sites) -> Self:
        """Lay a newer ocean over this one. One of another version replaces it whole."""
        if self.version and newer.version and self.version != newer.version:
            self._require_training_months(newer)
            warn(
                f"The fit's ocean, ERSST version {self.version}, was replaced whole by version "
                f"{newer.version}. Give version {newer.version} in later updates."
            )
            return newer
        self._warn_of_unstated_version(newer)
        start = min(self.start, newer.start)
        end = max(self.start + len(self.values), newer.start + len(newer.values))
        values = np.full((end - start, *self.values.shape[1:]), np.nan, dtype=np.float32)
        for ocean in (self, newer):
            rows = np.flatnonzero(ocean.present)
            values[ocean.start - start + rows] = ocean.values[rows]
        return type(self)(values, start, version=self.version or newer.version)

    def _require_training_months(self, newer: Self) -> None:
        """Refuse a replacement that lacks months of the ocean from which the fit learned."""
        needed = self._present_months
        if self.fitted_months is not None:
            first, last = self.fitted_months
            needed = needed[(needed >= first) & (needed <= last)]
        lacking = np.setdiff1d(needed, newer._present_months)
        if len(lacking):
            raise HydrodaskError(
                f"The fit's ocean counts as ERSST version {self.version}, and sst is version "
                f"{newer.version}. They cannot be joined, and sst cannot replace it, because it "
                f"lacks the fit's training months ({describe_months(lacking, 'months')}). Give "
                f"the whole record of version {newer.version}, from {label(self.start, 'month')} "
                "on, or fit again."
            )

    def _warn_of_unstated_version(self, newer: Self) -> None:
        """Warn if only one of the two states its version, and both will be in the record."""
        # An old fit's version is only assumed, and its oceans have never had to state one.
        if self.version in (newer.version, _VERSION_OF_OLD_FITS):
            return
        if np.isin(self._present_months, newer._present_months).all():
            return
        unstated = "sst" if self.version else "The fit's ocean"
        warn(
            f"{unstated} states no version, and was joined to ERSST version "
            f"{self.version or newer.version}. If it is of another version or product, fit again "
            "on one record."
        )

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
        return [Lag(self.kind, "sst", "the ocean", newest=axis.issue_month, months=self._lag(axis))]

    def report_unused(self, names: Sequence[str]) -> None:
        Caveat(
            "unused_ocean",
            {},
            f"The ocean is unused: it needs {_YEARS_TO_TRAIN} whole years, and a month in the "
            "year before the issue date.",
        ).report()

    def for_blocks(
        self, axis: TimeAxis, lengths: Sequence[int], executor: Executor
    ) -> list[OceanOutlooks]:
        """Forecast the ocean's patterns first, so that only their small tables go to the blocks."""
        issue_months = axis.ended_months(np.array(lengths) - 1)
        return [self.outlooks(issue_months.tolist(), executor)]

    def around(self, sites: Sites) -> Self:
        """Report any pattern that the field does not cover. Every site reads the whole ocean."""
        sea = np.asarray(~np.isnan(self.values).all(axis=0))
        uncovered = [
            name for name, boxes in OCEAN_PATTERNS.items() if not pattern_weights(boxes, sea).any()
        ]
        if uncovered:
            Caveat(
                "ocean_partial",
                {"count": len(uncovered), "total": len(OCEAN_PATTERNS)},
                f"The ocean's field does not cover {listed(uncovered, most=9)}. Give a global one.",
            ).report()
        return self

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        """Return the latest map of `anomalies`, which is the ocean as the model sees it."""
        month = self.latest_usable(axis.issue_month)
        if month is None:
            return {}
        anomalies, sea = self.anomalies(end_of_training(month))
        field = np.full(sea.shape, np.nan, dtype=np.float32)
        field[sea] = anomalies[month - self.start]
        attrs = {
            "long_name": "sea-surface temperature against its season, less the tropical mean",
            "units": "K",
            "month": label(month, "month"),
        }
        coords = {"ocean_lat": LATITUDES, "ocean_lon": LONGITUDES}
        return {"ocean_anomaly": xr.DataArray(field, coords, attrs=attrs)}

    def describe(self) -> list[str]:
        return [f"Ocean: {describe_months(self._present_months, 'months')}."]

    @cached_property
    def present(self) -> Array:
        """A mask of the months that have any value."""
        return np.asarray(~np.isnan(self.values).all(axis=(1, 2)))

    @property
    def _present_months(self) -> Array:
        return self.start + np.flatnonzero(self.present)

    def until_month(self, month: int) -> Self:
        """Keep the values up to and including this month."""
        length = max(month - self.start + 1, 0)
        return replace(self, values=self.values[:length])

    def latest_usable(self, issue_month: int) -> int | None:
        """Return the month to forecast from, or None if the record is too old or too short."""
        months = self._present_months
        months = months[months <= issue_month - self.least_lag]
        if not len(months) or issue_month - months[-1] > OLDEST_MONTHS:
            return None
        latest = int(months[-1])
        training_months = self.present[: end_of_training(latest) - self.start].sum()
        return latest if training_months >= MONTHS_A_YEAR * _YEARS_TO_TRAIN else None

    def _lag(self, axis: TimeAxis) -> int | None:
        latest = self.latest_usable(axis.issue_month)
        return None if latest is None else axis.issue_month - latest

    def outlooks(self, issue_months: Iterable[int], executor: Executor = DIRECT) -> OceanOutlooks:
        """Forecast the ocean's patterns as they could have been forecast in each issue month."""
        latest_by_issue = {}
        longest_lag = 0
        # The issue months of one year share a training. These are the calendar months, counted
        # from 0, that each training must forecast from.
        months_by_training: defaultdict[int, set[int]] = defaultdict(set)
        for issue_month in issue_months:
            latest = self.latest_usable(issue_month)
            if latest is None:
                continue
            latest_by_issue[issue_month] = latest
            longest_lag = max(longest_lag, issue_month - latest)
            nearby_months = {(latest + offset) % MONTHS_A_YEAR for offset in SEASON_OFFSETS}
            months_by_training[end_of_training(latest)] |= nearby_months
        leads = OCEAN_LEADS + longest_lag

        trainings = [
            _Training.from_ocean(self, end, leads, frozenset(months))
            for end, months in months_by_training.items()
        ]
        tables = _pattern_tables(self, trainings, executor)
        return OceanOutlooks(self.start, tables, latest_by_issue)

    def anomalies(self, training_end: int) -> tuple[Array, Array]:
        """Return (month, sea cell) anomalies, and the (lat, lon) mask of the sea cells.

        An anomaly is the temperature less its calendar month's mean in the training years, less
        that month's mean anomaly over the tropics. `training_end` is the January after the last
        training year, and the anomalies run on for a year from there.
        """
        trained = training_end - self.start
        months_needed = _LEAST_MONTHS_SHARE * self.present[:trained].sum()
        sea = count_present(self.values[:trained], axis=0) >= months_needed
        known = self.values[: trained + MONTHS_A_YEAR, sea]
        values = np.full((trained + MONTHS_A_YEAR, known.shape[1]), np.nan)
        values[: len(known)] = known

        by_year = values.reshape(-1, MONTHS_A_YEAR, values.shape[1])
        normals = nanmean(by_year[:-1], axis=0)
        anomalies = (by_year - normals).reshape(values.shape)
        # This removes most of the warming, and rain follows the warmth relative to the tropics.
        in_tropics = cells_inside(TROPICS)[sea]
        tropical_mean = filled(nanmean(anomalies[:, in_tropics]))
        return anomalies - tropical_mean[:, None], sea


@dataclass(frozen=True)
class _Training:
    """All that a table of `forecast_patterns` depends on."""

    start: int
    end: int
    digest: bytes
    """That of the ocean's values up to a year past the end."""
    leads: int
    months: frozenset[int]

    @classmethod
    def from_ocean(cls, ocean: Ocean, end: int, leads: int, months: frozenset[int]) -> "_Training":
        known = ocean.until_month(end + MONTHS_A_YEAR - 1)
        digest = hashlib.sha256(np.ascontiguousarray(known.values).data).digest()
        return cls(known.start, end, digest, leads, months)


# The latest tables are kept, since a fit, its track record and its inflow share their years.
_kept_tables: dict[_Training, Array] = {}


def _pattern_tables(
    ocean: Ocean, trainings: list[_Training], executor: Executor
) -> dict[int, Array]:
    """Return the table of each training, by the training's end."""
    kept = dict(_kept_tables)
    missing = [training for training in trainings if training not in kept]
    starts = range(0, len(missing), _TRAININGS_IN_A_TASK)
    batches = (missing[start : start + _TRAININGS_IN_A_TASK] for start in starts)
    tasks = (partial(_train, ocean, batch) for batch in batches)
    for tables in executor.run_tasks("ocean patterns", tasks):
        kept |= tables
    _kept_tables.clear()
    _kept_tables.update(list(kept.items())[-_MOST_KEPT_TABLES:])
    return {training.end: kept[training] for training in trainings}


def _train(ocean: Ocean, trainings: list[_Training]) -> dict[_Training, Array]:
    def pattern_table(training: _Training) -> Array:
        known = ocean.until_month(training.end + MONTHS_A_YEAR - 1)
        anomalies, sea = known.anomalies(training.end)
        trained = training.end - training.start
        return forecast_patterns(anomalies, sea, trained, training.leads, training.months)

    with one_thread(), ThreadPoolExecutor(min(CPU_COUNT, _MOST_THREADS)) as pool:
        return dict(zip(trainings, pool.map(pattern_table, trainings), strict=True))


def _average_to_lattice(data: xr.DataArray) -> Array:
    """Average a (time, lat, lon) field over each cell of the lattice, in degrees C.

    The means are weighted by overlap, so that the result does not depend on the field's grid, or
    on how it counts its longitudes.
    """
    _, lat_name, lon_name = data.dims
    lat_overlaps = _overlaps(data[lat_name].values.astype(float), LATITUDES)
    lon_overlaps = _overlaps(data[lon_name].values.astype(float), LONGITUDES)
    rows = np.flatnonzero(lat_overlaps.any(axis=0))
    if not len(rows):
        raise HydrodaskError("sst has nothing between 40S and 30N. Give a global field.")
    lat_overlaps = lat_overlaps[:, rows]
    band = data.variable[:, rows]

    months_at_once = max(_VALUES_AT_ONCE // band[0].size, 1)
    parts = []
    for first in range(0, len(band), months_at_once):
        values = band[first : first + months_at_once].compute(scheduler="synchronous").values
        values = _in_celsius(values.astype(float))
        sea_share = lat_overlaps @ ~np.isnan(values) @ lon_overlaps.T
        means = ratio(lat_overlaps @ filled(values) @ lon_overlaps.T, sea_share)
        parts.append(np.where(sea_share > _LEAST_SEA_SHARE, means, np.nan).astype(np.float32))
    return np.concatenate(parts)


def _in_celsius(values: Array) -> Array:
    """Convert values that can only be kelvin, and raise an error for those that no sea has."""
    if np.fmin.reduce(values, axis=None) > _COLDEST_KELVIN:
        values = values - _ZERO_CELSIUS_IN_KELVIN
    impossible = values[(values < -_MOST_CELSIUS) | (values > _MOST_CELSIUS)]
    if len(impossible):
        raise HydrodaskError(
            f"sst holds {impossible[0]:g}, which is no sea temperature in degrees C. Set land and "
            "missing values to NaN, or read the files with read_sst."
        )
    return values


def _overlaps(field_centres: Array, lattice_centres: Array) -> Array:
    """Return the share of each lattice cell that each of a field's cells covers, along one axis.

    The result is (lattice cell, field cell).
    """
    field_width: float = CELL_DEGREES
    if len(field_centres) > 1:
        field_width = np.median(np.diff(np.unique(field_centres)))
    # Both ends of each overlap are measured from the centre of the lattice cell.
    offsets = (field_centres - lattice_centres[:, None] + 180) % 360 - 180
    upper = np.minimum(offsets + field_width / 2, CELL_DEGREES / 2)
    lower = np.maximum(offsets - field_width / 2, -CELL_DEGREES / 2)
    return np.asarray(np.maximum(upper - lower, 0) / CELL_DEGREES)

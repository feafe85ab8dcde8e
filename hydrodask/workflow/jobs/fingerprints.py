"""A bulletin notes where each of its inputs ended, and a fingerprint of the values that it used.

A fingerprint stops at the issue date, so later months do not change it. It is taken from the values
as they were read, so their files' format, layout and dates do not change it either.
"""

import datetime
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely
import xarray as xr

from hydrodask.analysis.indices.water_balance import Spei
from hydrodask.analysis.outlook.agency_chances import AgencyChances
from hydrodask.analysis.outlook.inputs import OutlookInputs
from hydrodask.analysis.outlook.issue_date import KnownRain, steps_to_last_value
from hydrodask.analysis.predictors.climate_indices import ClimateIndices
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.predictors.guidance import Guidance
from hydrodask.analysis.predictors.ocean import Ocean
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.core.arrays import Array
from hydrodask.core.basins import Basins
from hydrodask.core.caveats import unreported
from hydrodask.core.checksums import site_keys, value_checksums
from hydrodask.core.options import Period
from hydrodask.core.periods import MONTHS_A_YEAR, ONE_DAY, TimeAxis, to_dates, to_steps
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.workflow.published.record import Extent, Fingerprint

_DIGEST_DIGITS = 16
# A change in a month goes unplaced once in 65,536 times. The whole digest still shows it.
_MONTH_DIGITS = 4
_NO_VALUES = "-" * _MONTH_DIGITS
_FIRST_YEAR = 1970


@dataclass
class UsedInputs:
    """The extent and the fingerprint of each input, by a name such as "index nino34"."""

    extents: dict[str, Extent] = field(default_factory=dict)
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)

    @classmethod
    def from_outlook_inputs(cls, inputs: OutlookInputs, horizon: int) -> "UsedInputs":
        """Describe the inputs that an outlook takes in the form in which they were read."""
        used = cls()
        months = inputs.rain.series.axis
        used._add_rain(inputs.rain)
        used._add_predictors(inputs.predictors, inputs.rain.series)
        for index in inputs.drought_indices:
            if isinstance(index, Spei):
                for name, record in index.weather.records.items():
                    used.add_series(f"weather {name}", record, months.last_day)
        for gauged in inputs.reservoirs:
            used._add_reservoir(gauged, months, horizon)
        if inputs.dry_chances is not None:
            used._add_chances(inputs.dry_chances, inputs.rain.issue.step)
        return used

    def add_series(self, name: str, series: SiteSeries, last_day: datetime.date) -> None:
        """Add a record that is small enough to load."""
        rows = series.sites.rows(series.data.compute(scheduler="synchronous"))
        lengths = steps_to_last_value(~np.isnan(rows))
        self.extents[name] = _record_extent(series, lengths)
        checksums = _step_checksums(rows, series.sites)
        axis = series.axis
        self.fingerprints[name] = _dated_fingerprint(axis.steps, axis.period, checksums, last_day)

    def add_polygons(self, key: str, areas: Basins) -> None:
        """Add a layer. An outline counts by its measures, which its file's format does not sway."""
        shapes = np.array(areas.geometries, dtype=object)
        details = areas.details
        parts = [areas.ids, areas.names, shapely.bounds(shapes)]
        parts += [shapely.area(shapes), shapely.length(shapes)]
        for parents in details.ancestors:
            parts += [parents.ids, parents.names]
        for heading, values in (*details.counts.items(), *details.columns.items()):
            parts += [heading, values]
        self.add_undated(f"layer {key}", parts)

    def add_earlier_issue(self, name: str, figures: Iterable[xr.Dataset]) -> None:
        parts: list[object] = []
        for dataset in figures:
            for variable in sorted(dataset.variables, key=str):
                parts += [variable, dataset.variables[variable].values]
        self.add_undated(f"issue {name}", parts)

    def add_undated(self, name: str, parts: Iterable[object]) -> None:
        self.fingerprints[name] = Fingerprint(digest=_digest(parts))

    def _add_rain(self, rain: KnownRain) -> None:
        """Add the rain by the sums that were taken while its sites were counted."""
        record = rain.as_read
        assert record is not None
        assert rain.last_day is not None
        axis = record.series.axis
        self.extents["rain"] = _record_extent(record.series, record.site_lengths)
        self.fingerprints["rain"] = _dated_fingerprint(
            axis.steps, axis.period, record.counts["checksum"], rain.last_day
        )

    def _add_predictors(self, predictors: Predictors, rain: SiteSeries) -> None:
        last_day = rain.axis.last_day
        if indices := predictors.find(ClimateIndices):
            series = indices.series
            months = series.start + np.arange(series.values.shape[1])
            for name, values in zip(series.names, series.values, strict=True):
                checksums = _step_checksums(values[None])
                self._add_dated(f"index {name}", months, "month", checksums, last_day)
        if ocean := predictors.find(Ocean):
            months = ocean.start + np.arange(len(ocean.values))
            checksums = _step_checksums(ocean.values.reshape(len(months), -1).T)
            self._add_dated("ocean", months, "month", checksums, last_day)
        guidance = predictors.find(Guidance)
        # The newest run that counts starts in the month after the rain's last.
        newest = rain.axis.following(1)
        for runs in guidance.models if guidance else ():
            known = runs.started_by(newest.last)
            # A model that starts later is not used, and is noted only by its dates.
            checksums = np.ones(len(runs.start_months))
            if known.data.size:
                runs = known.mean_around(rain.sites)
                points = Sites.from_array(runs.data, besides=("start",))
                checksums = _step_checksums(points.rows(runs.data), points)
            name = f"guidance {runs.name}"
            self._add_dated(name, runs.start_months, "month", checksums, newest.last_day)

    def _add_reservoir(self, gauged: GaugedReservoir, months: TimeAxis, horizon: int) -> None:
        record = gauged.record
        if record is not None:
            days = to_steps(record.days, "day")
            checksums = _step_checksums(record.volumes[None])
            self._add_dated(f"storage {gauged.name}", days, "day", checksums, months.last_day)
        with unreported():
            plan = gauged.reservoir.plan(months.following(horizon))
        parts = [np.array([plan.capacity, plan.dead_storage, plan.carryover]), plan.demand]
        parts += [plan.evaporation, plan.evaporation_depth, *plan.rule_curves.values()]
        if plan.level_volume:
            parts += [plan.level_volume.levels, plan.level_volume.volumes]
        self.add_undated(f"plan {gauged.name}", parts)

    def _add_chances(self, chances: AgencyChances, dekad: int) -> None:
        rows = chances.rows[chances.rows["dekad"] == dekad].sort_values(["layer", "area"])
        if len(rows):
            columns = [rows[name].to_numpy() for name in ("layer", "area", "chance")]
            self.add_undated("dry chances", columns)

    def _add_dated(
        self, name: str, steps: Array, period: Period, checksums: Array, last_day: datetime.date
    ) -> None:
        """Add an input that extends from its first value to its last."""
        with_values = steps[checksums != 0]
        self.extents[name] = Extent()
        if len(with_values):
            first = str(to_dates(with_values.min(), period))
            self.extents[name] = Extent(first=first, last=str(_end(with_values.max(), period)))
        self.fingerprints[name] = _dated_fingerprint(steps, period, checksums, last_day)


def changed_months(before: Fingerprint, after: Fingerprint) -> list[int]:
    """Return the steps of the months in which two fingerprints differ."""
    old = _month_digests(before.years)
    new = _month_digests(after.years)
    return sorted(month for month in old.keys() | new.keys() if old.get(month) != new.get(month))


def _month_digests(years: Mapping[int, str]) -> dict[int, str]:
    digests = {}
    for year, text in years.items():
        for month, digest in enumerate(text.split()):
            if digest != _NO_VALUES:
                digests[(year - _FIRST_YEAR) * MONTHS_A_YEAR + month] = digest
    return digests


def _step_checksums(rows: Array, sites: Sites | None = None) -> Array:
    """Sum the checksums of (site, time) values. With no `sites`, a row is known by its number."""
    keys = np.arange(len(rows), dtype=np.uint32) if sites is None else sites.rows(site_keys(sites))
    return np.asarray(value_checksums(rows, keys).sum(axis=0, dtype=np.int64))


def _record_extent(series: SiteSeries, site_lengths: Array | None) -> Extent:
    axis = series.axis
    sites = None
    if site_lengths is not None and len(series.sites.dims) == 1:
        ends = _end(axis.start + site_lengths - 1, axis.period).astype(str)
        last_days = np.where(site_lengths > 0, ends.astype(object), np.array(None))
        sites = dict(zip(series.sites.names(), last_days.tolist(), strict=True))
    first = str(to_dates(axis.start, axis.period))
    return Extent.model_construct(first=first, last=str(_end(axis.last, axis.period)), sites=sites)


def _end(steps: Array | int, period: Period) -> Array:
    """Return the last day of each step."""
    return np.asarray(to_dates(steps + 1, period) - ONE_DAY)


def _dated_fingerprint(
    steps: Array, period: Period, checksums: Array, last_day: datetime.date
) -> Fingerprint:
    """Return the fingerprint of the steps that are over by a day. The steps must rise."""
    counts = (checksums != 0) & (_end(steps, period) <= np.datetime64(last_day))
    days = to_dates(steps[counts], period)
    rows = np.column_stack([days.astype(np.int64), checksums[counts]]).astype("<i8")
    months, starts = np.unique(to_steps(days, "month"), return_index=True)
    years: dict[int, list[str]] = {}
    for month, part in zip(months.tolist(), np.split(rows, starts)[1:], strict=True):
        years_on, place = divmod(month, MONTHS_A_YEAR)
        digests = years.setdefault(_FIRST_YEAR + years_on, [_NO_VALUES] * MONTHS_A_YEAR)
        digests[place] = hashlib.sha256(part.tobytes()).hexdigest()[:_MONTH_DIGITS]
    return Fingerprint(
        digest=hashlib.sha256(rows.tobytes()).hexdigest()[:_DIGEST_DIGITS],
        until=last_day.isoformat(),
        years={year: " ".join(digests) for year, digests in years.items()},
    )


def _digest(parts: Iterable[object]) -> str:
    """Return a digest of arrays and text that stays the same in later releases.

    That of a checkpoint would not, since it counts the names of classes and types.
    """
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "biuf":
            # A gap has many forms in bits, and zero has two.
            numbers = np.where(np.isnan(part), np.nan, part + 0).astype("<f4")
            hasher.update(numbers.tobytes())
        elif isinstance(part, np.ndarray) and part.dtype.kind == "M":
            # xarray's releases give dates in different units.
            hasher.update(part.astype("<M8[s]").tobytes())
        else:
            plain = part.tolist() if isinstance(part, np.ndarray) else part
            hasher.update(json.dumps(plain, default=str).encode())
    return hasher.hexdigest()[:_DIGEST_DIGITS]

"""This module reads a job's reservoirs, ties each to its inflow gauges, and checks them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hydrodask.analysis.basins.rivers import Rivers
from hydrodask.analysis.reservoirs.amounts import Amount, flow_volume
from hydrodask.analysis.reservoirs.gauged import GaugedReservoir
from hydrodask.analysis.reservoirs.levels import LevelTable, stored_volumes
from hydrodask.analysis.reservoirs.reservoir import Reservoir
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.analysis.reservoirs.storage_record import StorageRecord
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import unreported
from hydrodask.core.errors import HydrodaskError, did_you_mean, listed, warn
from hydrodask.core.options import Options
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.io.applicability import warn_of_unapplied
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.reservoirs.columns import DEMAND, EVAPORATION, STORAGE, Quantity
from hydrodask.io.reservoirs.read import ReservoirFile, ends_of_periods
from hydrodask.io.storage.locations import expand_one
from hydrodask.io.units import ASSUMED_FLOW, same_units
from hydrodask.workflow.inputs.as_published import reservoir_as_published
from hydrodask.workflow.reservoir_settings import (
    ByPeriod,
    LevelVolume,
    ReservoirColumn,
    ReservoirSettings,
)
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job

# These reading options are for records of rain or flow at many sites.
_NOT_FOR_A_RESERVOIR = {"stations", "box", "variable", "period", "min_complete", "blank"}
# Two storages agree if they differ by no more than this share of the capacity.
_SAME_STORAGE = 0.01
# In much of the world, "1.500 l/s" is fifteen hundred.
_MAY_BE_THOUSANDS = re.compile(r"\s*(?P<whole>[1-9]\d{0,2})\.(?P<rest>\d{3})\s*[^\d\s].*")


def with_flow_model(job: Job) -> Job:
    """Give reservoirs whose inflow is [data] the flow's default model, unless the job names one."""
    if not job.reservoir or job.data.variable != "flow" or "model" in job.forecast.model_fields_set:
        return job
    forecast = job.forecast.model_copy(update={"model": "river-blend"})
    return job.model_copy(update={"forecast": forecast})


def read_reservoirs(
    job: Job, log: RunLog, data: SiteSeries, rivers: Rivers | None
) -> tuple[GaugedReservoir, ...]:
    """Read each [reservoir.NAME]. Its gauges are those of `rivers`, or else of `data`."""
    if not job.reservoir:
        return ()
    flow = rivers.flow if rivers else data
    _require_volumes(job, log, flow)
    findings = log.findings.setdefault("reservoir", Findings())
    reservoirs = []
    for name, settings in job.reservoir.items():
        reader = _Reader(f"{job.origin}: [reservoir.{name}]", name, settings, log, findings)
        reservoirs.append(reservoir_as_published(job, reader.read(flow)))
    return tuple(reservoirs)


def check_reservoirs(reservoirs: Sequence[GaugedReservoir], record: TimeAxis, horizon: int) -> None:
    """Refuse a reservoir that has no plan or a wrong storage for an outlook from a record's end."""
    with unreported():  # The outlook itself reports the caveats.
        for gauged in reservoirs:
            gauged.reservoir.plan(record.following(horizon))
            gauged.storage_at_issue(record)
    for gauged in reservoirs:
        _warn_of_overruled_record(gauged, record)


def columns_read(gauged: GaugedReservoir) -> dict[str, str]:
    """Return the file and the column of each key that is read from one."""
    reservoir = gauged.reservoir
    by_key: dict[str, StorageRecord | Schedule | None] = {
        "record": gauged.record,
        "demand": reservoir.demand,
        "evaporation": reservoir.evaporation,
        **{f"rule_curves.{name}": curve for name, curve in reservoir.rule_curves.items()},
    }
    if reservoir.carryover not in reservoir.rule_curves.values():
        by_key["carryover"] = reservoir.carryover
    places = {key: values.where for key, values in by_key.items() if values}
    return {key: place for key, place in places.items() if not place.startswith(reservoir.where)}


def _require_own_columns(gauged: GaugedReservoir) -> None:
    """Refuse one column for two keys. As a rule curve, the record would show the future."""
    for (first, place), (second, other_place) in combinations(columns_read(gauged).items(), 2):
        may_share = first.startswith("rule_curves") and second == "carryover"
        if place == other_place and not may_share:
            raise HydrodaskError(
                f"{gauged.reservoir.where} {first} and {second} are both read from {place}. Give "
                'each a column of its own, as with { file = "...", column = "..." }.'
            )


def _warn_of_overruled_record(gauged: GaugedReservoir, axis: TimeAxis) -> None:
    """Warn of a stated storage that the record contradicts, as when an issue is replayed."""
    if gauged.storage is None or gauged.record is None:
        return
    reservoir = gauged.reservoir
    stated = reservoir.storage_hm3(gauged.storage)
    measured = gauged.record.at_issue(axis)
    if abs(stated - measured) > _SAME_STORAGE * reservoir.capacity_hm3:
        warn(
            f"{reservoir.where} storage is {stated:g} hm3, and is used, but {gauged.record.where} "
            f"gives {measured:g} hm3 for {axis.last_day}. To use that, remove 'storage'."
        )


def _require_volumes(job: Job, log: RunLog, flow: SiteSeries) -> None:
    """Refuse reservoirs that have no flow, or a flow whose volume is not known for certain."""
    where = f"{job.origin}: [reservoir.{next(iter(job.reservoir))}]"
    if flow.variable != "flow":
        raise HydrodaskError(
            f"{where} has no inflow. Add a table [flow] with the record of its river; or in a "
            'forecast job, give that record as [data], with variable = "flow".'
        )
    table = "flow" if job.flow else "data"
    files = listed(getattr(job, table).files, most=2)
    if flow.sites.is_grid:
        raise HydrodaskError(f"{where} takes gauges, and {files} holds a grid. Give a table.")
    if flow.axis.period in ("day", "year"):
        raise HydrodaskError(
            f"{where} is planned by month, half-month or dekad, and the job works by "
            f"{flow.axis.period}. Set 'period' in [data] to one of those, and give data that are "
            "no coarser."
        )
    if ASSUMED_FLOW in log.findings["flow"].facts.get("units", ()):
        raise HydrodaskError(
            f"{where} needs the volume of its inflow, and {files} states no units. Set 'units' in "
            f'[{table}], such as units = "m3/s".'
        )
    flow_volume(flow.data.attrs["units"], flow.axis.period, f"{where}: its inflow, {files},")


@dataclass(frozen=True)
class _Reader:
    """A reader of one reservoir's table of the job."""

    where: str
    """The start of its errors, such as "job.toml: [reservoir.Wonogiri]"."""
    name: str
    settings: ReservoirSettings
    log: RunLog
    findings: Findings

    def read(self, flow: SiteSeries) -> GaugedReservoir:
        settings = self.settings
        if settings.storage is None and settings.record is None:
            raise HydrodaskError(
                f"{self.where} does not say how much water there is. Add 'record', a file of the "
                'measured storage, or the storage at the issue date, as storage = "450 hm3".'
            )
        gauges = self._gauges(flow)
        table = self._level_table(settings.level_volume) if settings.level_volume else None
        curves = {
            name: self._schedule(curve, f"rule_curves.{name}", replace(STORAGE, curve=name))
            for name, curve in settings.rule_curves.items()
        }
        evaporation = None
        if settings.evaporation:
            evaporation = self._schedule(settings.evaporation, "evaporation", EVAPORATION)
        reservoir = Reservoir(
            where=self.where,
            capacity=Amount.parse(settings.capacity, f"{self.where} capacity"),
            demand=self._schedule(settings.demand, "demand", DEMAND),
            dead_storage=self._amount(settings.dead_storage, "dead_storage"),
            evaporation=evaporation,
            carryover=self._carryover(curves),
            rule_curves=curves,
            level_volume=table,
        )
        storage = self._amount(settings.storage, "storage")
        if storage is not None:
            reservoir.storage_hm3(storage)
        record = self._record(settings.record, table) if settings.record else None
        gauged = GaugedReservoir(self.name, reservoir, gauges, storage, record)
        _require_own_columns(gauged)
        return gauged

    def _gauges(self, flow: SiteSeries) -> tuple[int, ...]:
        """Return the indices of the gauges that it names, or of its namesake or the only one."""
        gauges = list(flow.sites.names())
        indices = {name_key(gauge): index for index, gauge in enumerate(gauges)}
        if not self.settings.inflow:
            if len(gauges) > 1 and name_key(self.name) not in indices:
                raise HydrodaskError(
                    f"{self.where} has no gauge of its own name, among {listed(gauges)}. Name its "
                    f'gauge, or a list of gauges to sum, as with inflow = "{gauges[0]}". '
                    "If the others are no rivers, name that one in the flow's 'column' instead."
                )
            return (indices.get(name_key(self.name), 0),)
        chosen = []
        for gauge in self.settings.inflow:
            if name_key(gauge) not in indices:
                raise HydrodaskError(
                    f"{self.where} inflow: there is no flow gauge '{gauge}'. "
                    f"{did_you_mean(gauge, gauges)} If [flow] has 'basins', it must be among those."
                )
            if indices[name_key(gauge)] in chosen:
                raise HydrodaskError(f"{self.where} inflow lists '{gauge}' twice. Remove one.")
            chosen.append(indices[name_key(gauge)])
        return tuple(chosen)

    def _amount(self, text: str | None, key: str) -> Amount | None:
        return None if text is None else Amount.parse(text, f"{self.where} {key}")

    def _carryover(self, curves: dict[str, Schedule]) -> Schedule | None:
        """Return the rule curve that the carryover names, or its own values."""
        given = self.settings.carryover
        if given is None:
            return None
        if len(given.values) == 1 and given.changed == {"values"}:
            (text,) = given.values
            if text in curves:
                return curves[text]
            if not any(character.isdigit() for character in text):
                advice = did_you_mean(text, curves) if curves else 'Give a storage, as "120 hm3".'
                raise HydrodaskError(f"{self.where} carryover: no rule curve is '{text}'. {advice}")
        return self._schedule(given, "carryover", replace(STORAGE, curve="carryover"))

    def _schedule(self, given: ByPeriod, key: str, quantity: Quantity) -> Schedule:
        where = f"{self.where} {key}"
        if given.at and not quantity.is_storage:
            raise HydrodaskError(f"{where} is for a whole period, so it has no 'at'. Remove that.")
        if bool(given.file) == bool(given.values):
            raise HydrodaskError(f"{where} needs either 'values' or 'file'. Give one of the two.")
        if given.file:
            with self._file(given, given.file, key) as file:
                return file.schedule(quantity, given.at)
        _refuse_keys_of_files(given, {"values", "units", "at"}, where)
        if not quantity.is_storage:
            _warn_of_thousands(given.values, where)
        values, units = _parse_amounts(given.values, given.units, where, quantity.example_units)
        if len(values) == 1:
            return Schedule.constant(Amount(float(values[0]), units), where)
        return Schedule.through_year(ends_of_periods(values, given.at), units, where)

    def _record(self, given: ReservoirColumn, table: LevelTable | None) -> StorageRecord:
        if not given.file:
            raise HydrodaskError(f"{self.where} record needs a 'file'. Add it.")
        with self._file(given, given.file, "record") as file:
            return file.storage_record(given.at, table)

    def _level_table(self, given: LevelVolume) -> LevelTable:
        where = f"{self.where} level_volume"
        if bool(given.file) == bool(given.rows):
            raise HydrodaskError(f"{where} needs either 'rows' or 'file'. Give one of the two.")
        if given.file:
            with self._file(given, given.file, "level_volume") as file:
                file.findings.applied.add("decimal")
                return file.level_table(
                    (given.level_column, given.volume_column),
                    (given.level_units, given.volume_units),
                )
        _refuse_keys_of_files(given, {"rows", "level_units", "volume_units"}, where)
        if any(len(row) != 2 for row in given.rows):
            raise HydrodaskError(
                f'{where}: give each row a level and a volume, as ["80 m", "5 hm3"].'
            )
        level_texts, volume_texts = zip(*given.rows, strict=True)
        levels, level_units = _parse_amounts(level_texts, given.level_units, where, "m", "level_")
        volumes, units = _parse_amounts(volume_texts, given.volume_units, where, "hm3", "volume_")
        volumes = stored_volumes(volumes, units, None, f"{where}: the second of each row")
        return LevelTable.from_rows(levels, volumes, level_units, where)

    @contextmanager
    def _file(self, given: Options, path: str, key: str) -> Iterator[ReservoirFile]:
        """Yield a file to read, note it as an input, and then report what was found in it."""
        where = f"{self.where} {key}"
        place = expand_one(path, where)
        self.log.record_inputs([place])
        chosen = given.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
        if len(chosen.get("column", ())) > 1:
            raise HydrodaskError(f"{where} is one column. Name only that one in 'column'.")
        if unusable := sorted(given.changed & _NOT_FOR_A_RESERVOIR):
            warn(f"Left unread, as of no use for {where}: {listed(unusable)}.")
        options = ReadOptions(
            **{name: chosen[name] for name in chosen.keys() - _NOT_FOR_A_RESERVOIR}
        )
        findings = Findings()
        options_go = (
            f'Its options go in [reservoir.{self.name}], as {key} = {{ file = "...", ... }}.'
        )
        has_dead_storage = self.settings.dead_storage is not None
        try:
            yield ReservoirFile(place, options, findings, self.name, has_dead_storage)
        except HydrodaskError as error:
            names_an_option = "=" in str(error) or "(--" in str(error)
            raise HydrodaskError(
                f"{error} {options_go}" if names_an_option else str(error)
            ) from None
        warn_of_unapplied(options, findings, str(place))
        findings.report("reservoir", options_go)
        self.findings.add(findings)


def _refuse_keys_of_files(given: Options, own_keys: set[str], where: str) -> None:
    if others := sorted(given.changed - own_keys):
        raise HydrodaskError(
            f"{where} has no 'file', so it has no use for {listed(others)}. Remove it."
        )


def _warn_of_thousands(texts: Sequence[str], where: str) -> None:
    """Warn of a release that may be read a thousand times too small, which no check would catch."""
    if doubtful := next(filter(None, map(_MAY_BE_THOUSANDS.fullmatch, texts)), None):
        whole, rest = doubtful.groups()
        warn(
            f"{where}: the point in '{doubtful[0]}' is read as a decimal point. If it marks "
            f"thousands, write {whole}{rest}; if not, write {whole}.{rest}0 to end this warning."
        )


def _parse_amounts(
    texts: Sequence[str], units: str | None, where: str, example: str, prefix: str = ""
) -> tuple[Array, str]:
    """Return the numbers of a list, and the one unit that they or their table's key state."""
    amounts = []
    for number, text in enumerate(texts, start=1):
        is_bare = _is_bare_number(text)
        if is_bare and not units:
            in_table = "rows" if prefix else "values"
            raise HydrodaskError(
                f'{where} has {text} with no unit. Write it as "{text} {example}"; or give a list '
                f'one unit, as {{ {in_table} = [...], {prefix}units = "{example}" }}.'
            )
        place = f"{where}, value {number}," if len(texts) > 1 else where
        amounts.append(Amount.parse(f"{text} {units}" if is_bare else text, place, example))
    common = units or amounts[0].units
    for amount in amounts:
        if not same_units(amount.units, common):
            raise HydrodaskError(f"{where} mixes {common} and {amount.units}. Give it one unit.")
    return np.array([amount.value for amount in amounts]), common


def _is_bare_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True

"""How a store's files were read, kept in the store so that the next ones are read alike."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel, ValidationError

from hydrodask.core.errors import HydrodaskError, RunError, listed, option
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.read import read_locations
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.io.units import ASSUMED, rain_units

KEY = "hydrodask_reading"
# Where things stand in a file. A month's file is often laid out unlike the long record.
_SHAPE = (
    *("layout", "header_row", "columns", "column", "date_column", "station_column"),
    *("separator", "encoding"),
)
# A remembered `columns` would outrank these, so it gives way to them.
_SINGLE_COLUMNS = {"column", "date_column", "station_column"}
# What its cells mean. Paths are left out, and so is what is true of one file, such as its year.
_MEANING = (
    *("units", "source_period", "min_complete", "decimal", "date_order", "first_year"),
    *("water_year", "dash", "blank", "trace", "trace_codes", "missing", "duplicates"),
    *("impossible", "flagged"),
)
# A stations table knows a gauge only by its right name.
_UNPLACED = {"stations": None, "box": None}
# A provider revises a value or two; another gauge differs in most.
_MOST_REVISED = 3


class Memory(BaseModel):
    options: dict[str, Any] = {}
    overruled_units: list[str] = []
    """What the files said where the user gave other units."""
    renamed: list[str] = []
    """What the files called a lone gauge that the user named."""
    sheet: list[str] = []

    @classmethod
    def of(cls, store: Location, variable: str) -> "Memory":
        arrays = open_input_store(store).data_vars
        text = arrays[variable].attrs.get(KEY, "{}") if variable in arrays else "{}"
        try:
            memory = cls.model_validate_json(text)
            memory.options = {k: v for k, v in memory.options.items() if k in _SHAPE + _MEANING}
            ReadOptions.model_validate(memory.options)
        except ValidationError:
            raise HydrodaskError(
                f"{store}: its attribute '{KEY}' cannot be read. Upgrade hydrodask, or ingest the "
                "whole record into a new store."
            ) from None
        return memory

    @property
    def attrs(self) -> dict[str, str]:
        return {KEY: self.model_dump_json(exclude_defaults=True)}


@dataclass(frozen=True)
class _Trial:
    """One way of reading the files. `series` is None where that fails."""

    series: SiteSeries | None
    findings: Findings

    @property
    def units(self) -> list[str]:
        said = self.findings.facts.get("units", [])
        return [text for text in said if text not in (ASSUMED, "not stated")]

    @property
    def names(self) -> list[str]:
        return [] if not self.series or self.series.sites.is_grid else self.series.sites.names()


@dataclass(frozen=True)
class Reading:
    """The files of an ingest. Of `options`, those in `stated` are the user's own.

    An ingest makes no bulletin, so what it finds here has no caveat.
    """

    files: list[Location]
    options: ReadOptions
    stated: set[str]
    findings: Findings

    def remembered(self, memory: Memory, used: ReadOptions) -> Memory:
        """The memory, with what the user has just stated. `used` is how the files were read."""
        own, last = self._own(), self.files[-1:]
        memory = memory.model_copy(update={"options": memory.options | own})
        if own.keys() & _SINGLE_COLUMNS and "columns" not in own:
            memory.options.pop("columns", None)
        lenient = used.model_dump() | _UNPLACED | {"impossible": "keep", "period": None}
        if own.get("units"):
            said = self._tried(lenient | {"units": None}, last).units
            memory.overruled_units = [text for text in said if not _same(text, own["units"])]
        if self.options.station:
            trial = self._tried(lenient | {"station": None}, last)
            memory.renamed = trial.names if len(trial.names) == 1 else []
        memory.sheet = list(self.options.sheet) or memory.sheet
        return memory

    def recalled(self, memory: Memory, earlier: SiteSeries) -> ReadOptions:
        """The options to read with, for an append to `earlier`."""
        known, own = dict(memory.options), self._own()
        if known.get("source_period") != earlier.data.attrs.get(
            "totalled_from", earlier.axis.period
        ):
            # It was given for files unlike those that the store was made from.
            known.pop("source_period", None)
        carried = {key: value for key, value in known.items() if key not in own}
        if own.keys() & _SINGLE_COLUMNS:
            carried.pop("columns", None)
        carried = self._fitting(carried, earlier)
        if carried.get("units") and not self._units_apply(carried, memory):
            del carried["units"]
        if carried:
            self.findings.note(f"Read as the store's earlier files were: {_shown(carried)}.", None)
        if memory.sheet and not self.options.sheet:
            self.findings.note(
                f"Earlier files were read from the sheet {listed(memory.sheet)}. That is not "
                f"carried over; set {option('sheet')} if it is needed.",
                None,
            )
        self._warn_of_changes(carried, {k: known[k] for k in own if known.get(k, own[k]) != own[k]})
        return self._with(carried | self._lone_gauge(carried, memory, earlier))

    def _own(self) -> dict[str, Any]:
        return self.options.model_dump(mode="json", include=self.stated & {*_SHAPE, *_MEANING})

    def _with(self, changes: Mapping[str, Any]) -> ReadOptions:
        return ReadOptions.model_validate(self.options.model_dump() | dict(changes))

    def _tried(self, changes: Mapping[str, Any], files: list[Location] | None = None) -> _Trial:
        findings = Findings()
        with warnings.catch_warnings(record=True):
            try:
                data = read_locations(files or self.files, self._with(changes), findings)
            except RunError:
                raise
            except HydrodaskError:
                return _Trial(None, findings)
        return _Trial(SiteSeries.of(data), findings)

    def _fitting(self, carried: dict[str, Any], earlier: SiteSeries) -> dict[str, Any]:
        """Without as few of the options for another layout as it takes to find the gauges."""
        shape = [key for key in carried if key in _SHAPE]
        if not shape:
            return carried
        held = set() if earlier.sites.is_grid else set(map(name_key, earlier.sites.names()))

        def strangers(left_out: list[str]) -> float:
            trial = self._tried(_without(carried, left_out) | {"impossible": "keep"})
            return len(set(map(name_key, trial.names)) - held) if trial.series else np.inf

        if not strangers([]):
            return carried
        if left_out := min([[], *([key] for key in shape), shape], key=strangers):
            self.findings.warn(
                f"{listed(self.files, 2)} is laid out unlike the store's earlier files, and was "
                f"read without their {_shown({key: carried[key] for key in left_out})}. Check "
                "the values.",
                None,
            )
        return _without(carried, left_out)

    def _units_apply(self, carried: dict[str, Any], memory: Memory) -> bool:
        """Files that state their units keep them, unless the user overruled those very ones."""
        units, where = carried["units"], listed(self.files, 2)
        trial = self._tried(carried | {"units": None, "impossible": "keep"})
        others = [text for text in trial.units if not _same(text, units)]
        if not others:
            return True
        if all(any(_same(text, wrong) for wrong in memory.overruled_units) for text in others):
            self.findings.warn(
                f"{where} says {listed(others)}, and was read as {units}, like the store's earlier "
                f"files that said so. If it is right, append it again with {option('units')}.",
                None,
            )
            return True
        if len(trial.units) < len(trial.findings.facts["units"]):
            raise HydrodaskError(
                f"{where}: some tables say {listed(others)}, others state no units, and the "
                f"store's earlier files were in {units}. Append each kind separately."
            )
        self.findings.warn(
            f"{where} says {listed(others)} and was read so, though the store's earlier files "
            f"were in {units}. If it is wrong, append it again with {option('units')}.",
            None,
        )
        return False

    def _warn_of_changes(self, carried: dict[str, Any], replaced: dict[str, Any]) -> None:
        if not replaced:
            return
        before, after = (self._tried(carried | each).series for each in (replaced, {}))
        if after and not (before and _values(before).equals(_values(after))):
            own = self._own()
            self.findings.warn(
                f"The store's earlier files were read with {_shown(replaced)}, and these with "
                f"{_shown({key: own[key] for key in replaced})}, which gives other numbers. Later "
                "files will be read like these.",
                None,
            )

    def _lone_gauge(
        self, carried: dict[str, Any], memory: Memory, earlier: SiteSeries
    ) -> dict[str, str]:
        """Files that name no station belong to a store's only gauge."""
        if earlier.sites.is_grid or earlier.sites.size > 1 or self.options.station:
            return {}
        (name,), trial = earlier.sites.names(), self._tried(carried | _UNPLACED)
        nameless = {*trial.findings.named_by_file, *memory.renamed}
        if not trial.series or trial.names == [name] or not set(trial.names) <= nameless:
            return {}
        data = trial.series.data
        if (data.count("station") > 1).any():
            return {}  # Files for the same dates are of several gauges.
        held = earlier.data[:, 0].compute(scheduler="synchronous")
        old, new = (each.values for each in xr.align(held, data.max("station")))
        compared = old + new > 0
        differing = int(np.count_nonzero(~np.isclose(old, new) & compared))
        is_known = set(trial.names) <= set(memory.renamed)
        if not is_known and differing > max(_MOST_REVISED, int(compared.sum()) // 2):
            raise HydrodaskError(
                f"{listed(self.files, 2)} names no station, and differs from the store's '{name}' "
                f"on {differing} dates. To replace those, set {option('station', name)}; if it is "
                "another gauge, give that one's name."
            )
        self.findings.note(f"The files were taken for the store's only gauge, {name}.", None)
        return {"station": name}


def _same(first: str, second: str) -> bool:
    return (rain_units(first) or first) == (rain_units(second) or second)


def _without(options: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key not in keys}


def _shown(options: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def _values(series: SiteSeries) -> xr.DataArray:
    """Of a lazy grid, the last map stands for all."""
    return series.data[-1:].compute(scheduler="synchronous") if series.data.chunks else series.data

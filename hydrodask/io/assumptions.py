"""What had to be guessed when a store's files were read, kept so that it never passes for a fact.

It is JSON, in an attribute of the variable. Reading the store gives the same caveats as reading
its files did, until the user settles a guess or appends the same dates without it.
"""

import datetime
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, option
from hydrodask.core.options import Period
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.core.units import as_rate
from hydrodask.core.windows import Window
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.request import Request
from hydrodask.io.units import ASSUMED_FLOW, ASSUMED_MM, rain_units, same_units

ASSUMPTIONS_KEY = "hydrodask_assumed"
UNITS_NOT_STATED = (ASSUMED_MM, ASSUMED_FLOW, "not stated")
"""What the findings give for the units of a file that states none."""
UNITS_KINDS = {"assumed_mm": ASSUMED_MM, "assumed_m3": ASSUMED_FLOW}
"""For each kind of caveat that says that units were assumed, the fact that goes with it."""


@dataclass(frozen=True)
class _Guess:
    """A kind of guess that changes the numbers if it is wrong."""

    words: str
    option: str | None
    """The reading option that states the answer; None if only the file itself can."""
    is_warned: bool = True


# By the kind of their caveat.
_GUESSES = {
    "assumed_mm": _Guess("no units were stated, and mm was assumed", "units", False),
    "assumed_m3": _Guess("no units were stated, and m3/s was assumed", "units", False),
    "units_differ_from_others": _Guess("mm was assumed, though other files were not", "units"),
    "assumed_inches": _Guess("no units were stated, and inches were assumed", "units"),
    "taken_as_averages": _Guess("amounts that may be totals were taken as rates", "units"),
    "taken_as_totals": _Guess("amounts that may be daily means were taken as totals", "units"),
    "assumed_dmy": _Guess("dates were read with the day first", "date_order", False),
    "assumed_mdy": _Guess("dates were read with the month first", "date_order", False),
    "two_digit_years": _Guess("the century of two-digit years was guessed", "first_year", False),
    "date_taken_as_month": _Guess("a lone date was taken for a whole month", "source_period"),
    "periods_taken_as_months": _Guess("dekads or pentads were taken as months", "source_period"),
    "dates_may_be_late": _Guess("dates that may be a day late were kept", "source_period"),
    "months_may_be_early": _Guess("stamps late on a month's last day were kept in it", None),
    "zeros_missing": _Guess("a mark that also stands for 0 was read as missing", "blank"),
    "chunks_absent": _Guess("parts that may be all zeros were read as missing", "blank"),
    "running_sums_added": _Guess("hours that look like running sums were added", "source_period"),
    "hours_without_values": _Guess("hours that never had a value were left out", None, False),
    "month_parts_guessed": _Guess("a column was taken to number the parts of each month", None),
    "tables_joined": _Guess("tables with different titles were taken for one gauge's", None),
    "column_chosen": _Guess("the column of values was chosen among several", "column"),
    "one_gauge_assumed": _Guess("all rows were taken for one gauge's", "station_column"),
    "empty_gauges_zero": _Guess("a gauge with only empty cells was read as dry", "blank"),
}
# These leave the file's numbers as they were, so `units` can still correct them in the store.
_SETTLED_BY_UNITS = (*UNITS_KINDS, "units_differ_from_others", "taken_as_totals")
# Where these options are set, their caveats only repeat what the user has said.
_STATED_BY_OPTION = ("date_order", "first_year")


class Assumption(BaseModel):
    """One guess, and the part of the record that was read with it."""

    kind: str
    """The kind of its caveat."""
    values: dict[str, Any] = {}
    """Its caveat's values, without the files' paths."""
    first: datetime.date
    last: datetime.date
    stations: list[str] = []
    """It is empty for a grid."""

    def is_replaced_by(self, new: SiteSeries) -> bool:
        """Tell whether a record spans all the dates and stations that were read with this guess."""
        span = _span(new)
        if span.first_day > self.first or span.last_day < self.last:
            return False
        return set(map(name_key, self.stations)) <= set(map(name_key, _stations(new)))


class Assumptions(BaseModel):
    """All that was guessed of a store's record."""

    units: str = ""
    """The variable's units. Whoever converts it to others has said what it is in."""
    stated_units: list[str] = []
    """The units of the latest files that had any stated, by themselves or by the user."""
    guesses: list[Assumption] = []

    @classmethod
    def from_findings(
        cls, findings: Findings, series: SiteSeries, options: ReadOptions
    ) -> "Assumptions":
        """Collect the guesses of the reading that gave `series`."""
        caveats = list(findings.caveats(series.variable))
        for warned in findings.warned.values():
            caveats += warned
        span = _span(series)
        stated_options = [name for name in _STATED_BY_OPTION if getattr(options, name)]
        guesses = []
        for caveat in caveats:
            guess = _GUESSES.get(caveat.kind)
            if not guess or guess.option in stated_options:
                continue
            values = {k: v for k, v in caveat.values.items() if k not in ("files", "variable")}
            assumption = Assumption(
                kind=caveat.kind,
                values=values,
                first=span.first_day,
                last=span.last_day,
                stations=_stations(series),
            )
            if assumption not in guesses:
                guesses.append(assumption)
        stated = [options.units] if options.units else stated_units(findings)
        return cls(units=series.attrs["units"], stated_units=stated, guesses=guesses)

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, Any], where: str) -> "Assumptions":
        """Read it from a variable's attributes. It is empty if they have none that still holds."""
        try:
            stored = cls.model_validate_json(str(attrs.get(ASSUMPTIONS_KEY, "{}")))
        except ValidationError:
            raise HydrodaskError(
                f"{where}: its attribute '{ASSUMPTIONS_KEY}' cannot be read. Upgrade hydrodask, "
                "or ingest the whole record into a new store."
            ) from None
        return stored if stored.units == attrs.get("units") else cls()

    @property
    def attrs(self) -> dict[str, str]:
        return {ASSUMPTIONS_KEY: self.model_dump_json(exclude_defaults=True)}

    @property
    def of_units(self) -> list[Assumption]:
        """The guesses that stand in for units that were not stated."""
        kinds = (*UNITS_KINDS, "units_differ_from_others")
        return [guess for guess in self.guesses if guess.kind in kinds]


def stated_units(findings: Findings) -> list[str]:
    """Return the units that the files, or else the user, stated."""
    return [units for units in findings.facts.get("units", []) if units not in UNITS_NOT_STATED]


def same_amounts(first: str, second: str, period: Period) -> bool:
    """Tell whether two units give the same numbers, for values by `period`."""
    factors = []
    for text in (first, second):
        units = rain_units(text)
        if units is None:
            return same_units(first, second)
        factors.append((units.millimetres, units.per_day and period != "day"))
    return factors[0] == factors[1]


def recall_assumptions(
    attrs: Mapping[Hashable, Any], period: Period, where: str, request: Request
) -> None:
    """Add what was guessed of a stored variable to the findings, unless an option settles it."""
    stored = Assumptions.from_attrs(attrs, where)
    options = request.options
    guesses = [guess for guess in stored.guesses if guess.kind in _GUESSES]
    if options.units and stored.units:
        totalled_from = attrs.get("totalled_from")
        pair = [options.units, stored.units]
        if request.kind == "flow" and totalled_from:
            pair = [as_rate(units, totalled_from) for units in pair]
        if not same_amounts(pair[0], pair[1], period):
            _check_correction(stored, options.units, totalled_from, where, request)
        guesses = [guess for guess in guesses if guess.kind not in _SETTLED_BY_UNITS]
    if options.source_period == period:
        guesses = [guess for guess in guesses if _GUESSES[guess.kind].option != "source_period"]

    for kind in dict.fromkeys(guess.kind for guess in guesses):
        alike = [guess for guess in guesses if guess.kind == kind]
        _record_guesses(alike, period, where, request.findings)
        if kind in UNITS_KINDS:
            facts = request.findings.facts.setdefault("units", [])
            if not stored.stated_units and stored.units in facts:
                facts.remove(stored.units)
            request.findings.fact("units", UNITS_KINDS[kind])


def _check_correction(
    stored: Assumptions, units: str, totalled_from: str | None, where: str, request: Request
) -> None:
    """Refuse other units for a store if they cannot be right for all of it, or warn of them."""
    if not any(guess.kind in _SETTLED_BY_UNITS for guess in stored.guesses):
        request.findings.warn(
            f"{where} is stored in {stored.units}, but was read as {units}. A store knows its own "
            f"units, so remove {option('units', units)} unless its files were read wrongly.",
            Caveat(
                "stored_units_overruled", {"files": [where], "stated": stored.units, "units": units}
            ),
        )
        return
    remedy = f"Append the files that state no units again, with {option('units', units)}."
    if stored.stated_units and stored.of_units:
        raise HydrodaskError(
            f"{where}: only a part of it has assumed units, so it cannot all be read as {units}. "
            + remedy
        )
    rate = rain_units(units)
    if totalled_from and request.is_depth and rate and rate.per_day:
        raise HydrodaskError(
            f"{where} holds totals of {totalled_from}s, so it cannot be read as {units}. {remedy}"
        )


def _record_guesses(
    alike: list[Assumption], period: Period, where: str, findings: Findings
) -> None:
    """Note or warn of some guesses of one kind."""
    kind = alike[0].kind
    guess = _GUESSES[kind]
    first = min(assumption.first for assumption in alike)
    last = max(assumption.last for assumption in alike)
    means = option(guess.option) if guess.option else "the doubt removed"
    text = (
        f"{where}: when its files for {first} to {last} were ingested, {guess.words}. To confirm "
        f"or correct that, append them again with {means}."
    )
    if guess.option == "source_period":
        text += f" If it is right, {option('source_period', period)} here ends this warning."
    record = findings.warn if guess.is_warned else findings.note
    for assumption in alike:
        values = dict(assumption.values)
        if kind == "date_taken_as_month":
            values["names"] = [datetime.date.fromisoformat(name) for name in values["names"]]
        # The caveat of assumed units comes from their fact.
        record(text, None if kind in UNITS_KINDS else Caveat(kind, values))


def _span(series: SiteSeries) -> Window:
    return Window(series.axis.period, series.axis.start, series.axis.last)


def _stations(series: SiteSeries) -> list[str]:
    return [] if series.sites.is_grid else series.sites.names()

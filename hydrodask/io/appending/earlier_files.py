"""Checks new files against what a store's earlier files stated, and what was assumed of those."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.core.errors import HydrodaskError, listed, option, warn
from hydrodask.core.periods import first_day
from hydrodask.core.record_dates import describe_steps, last_ended_step, stray_steps
from hydrodask.core.sites import SiteSeries, name_key
from hydrodask.core.units import as_rate
from hydrodask.core.windows import Window
from hydrodask.io.assumptions import UNITS_KINDS, Assumption, Assumptions, same_amounts
from hydrodask.io.plausible import check_assumed_units
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.store import open_input_store
from hydrodask.io.units import FLOW_UNITS

_DATE_ORDERS = {"assumed_dmy": "day", "assumed_mdy": "month"}
_DAYS_A_YEAR = 366
# Files that bring a record up to date seldom span more than a quarter of a year.
_MOST_DAYS_IN_UPDATE = 92
_MEAN_OF_PARTS = re.compile(r"(?P<volume>.+)/(?P<part>hour|[\d.]+ hours|pentad)")


def in_units_of_older_store(new: SiteSeries, old: SiteSeries, store: Location) -> SiteSeries:
    """Label means of hours' or pentads' volumes as an older store does: "ML" for "ML/hour"."""
    mean = _MEAN_OF_PARTS.fullmatch(new.attrs["units"])
    if mean is None:
        return new
    stored_units = old.attrs["units"]
    totalled_from = old.data.attrs.get("totalled_from")
    older_units = as_rate(mean["volume"], totalled_from) if totalled_from else mean["volume"]
    if stored_units != older_units:
        return new
    warn(
        f"{store} is in {stored_units}, and the files give means in {new.attrs['units']}. They "
        "were added as they are, which is right only if its earlier files were like them. To "
        "give it the true units, ingest the whole record into a new store."
    )
    return replace(new, data=new.data.assign_attrs(units=stored_units))


@dataclass(frozen=True)
class Append:
    """A stored record and the new files' record, each with what was assumed of it."""

    store: Location
    old: SiteSeries
    new: SiteSeries
    of_old: Assumptions
    of_new: Assumptions
    files: str
    """What a message calls the new files."""

    @classmethod
    def from_records(
        cls, store: Location, old: SiteSeries, new: SiteSeries, files: list[Location]
    ) -> "Append":
        """Read the assumptions of each record from its attributes."""
        arrays = open_input_store(store).data_vars
        attrs = arrays[old.variable].attrs if old.variable in arrays else {}
        where = listed(files, 2)
        of_old = Assumptions.from_attrs(attrs, str(store))
        return cls(store, old, new, of_old, Assumptions.from_attrs(new.data.attrs, where), where)

    def check(self) -> None:
        """Refuse, or warn of, files that are at odds with the store's earlier ones."""
        self._require_units_where_they_matter()
        if self._contradicting_units:
            self._report_other_units()
        self._warn_of_other_date_order()
        self._check_dates_follow_on()

    def question_revisions(self, revised: int) -> None:
        """Warn if the files revise the very dates that would follow the record in another year."""
        old = self.old.axis
        new = self.new.axis
        span = Window(new.period, new.start, new.last)
        due = first_day(old.last + 1, old.period)
        is_short = (span.last_day - span.first_day).days < _MOST_DAYS_IN_UPDATE
        is_due = (span.first_day.month, span.first_day.day) == (due.month, due.day)
        if revised and is_short and is_due:
            dates = describe_steps(new.steps, new.period)
            warn(
                f"{self.files} replaces {revised:,} stored values of {dates}, and {self.store} "
                f"lacks the same dates of {due.year}. If the year is mistyped, correct it and "
                f"append the file again. Then append the true values of {dates}, which the kept "
                "table of revisions has under 'old'."
            )

    def assumptions(self, is_off_scale: bool, units_are_given: bool) -> Assumptions:
        """Return what is assumed of the joined record.

        `is_off_scale` says that the new values are far from the stored ones, and `units_are_given`
        that the user stated their units.
        """
        earlier = self._remaining_guesses
        stated = self.of_new.stated_units or self.of_old.stated_units
        if self._contradicting_units:
            values = {"names": self._contradicting_units}
            for guess in list(earlier):
                if guess.kind in UNITS_KINDS:
                    update = {"kind": "units_differ_from_others", "values": values}
                    earlier.append(guess.model_copy(update=update))
        elif not is_off_scale and self._confirms_units(units_are_given):
            earlier = [guess for guess in earlier if guess.kind not in UNITS_KINDS]
        return Assumptions(
            units=self.old.attrs["units"],
            # A store that does not say what it assumed is taken at its word.
            stated_units=stated if self.of_old.units else stated or [self.old.attrs["units"]],
            guesses=_merge_guesses([*earlier, *self.of_new.guesses]),
        )

    @property
    def _remaining_guesses(self) -> list[Assumption]:
        """The store's guesses, without those whose values the new files replace."""
        return [guess for guess in self.of_old.guesses if not guess.is_replaced_by(self.new)]

    def _unlike_default(self, stated: list[str]) -> list[str]:
        """Return the units, among some, that differ from those that are assumed where none are."""
        default = "mm" if self.old.variable == "rain" else FLOW_UNITS
        period = self.old.data.attrs.get("totalled_from", self.old.axis.period)
        return [units for units in stated if not same_amounts(units, default, period)]

    @property
    def _contradicting_units(self) -> list[str]:
        """The new files' units, if those that were assumed of the earlier files are others."""
        if not any(guess.kind in UNITS_KINDS for guess in self._remaining_guesses):
            return []
        return self._unlike_default(self.of_new.stated_units)

    def _require_units_where_they_matter(self) -> None:
        """Refuse files that state no units, if the earlier ones were not in the usual units."""
        if not self.of_new.of_units:
            return
        earlier = self._unlike_default(self.of_old.stated_units or [self.old.attrs["units"]])
        if earlier:
            raise HydrodaskError(
                f"{self.files} states no units, and the earlier files of {self.store} were in "
                f"{listed(earlier)}. Say which it is in, as with {option('units', earlier[0])}."
            )

    def _report_other_units(self) -> None:
        units = self._contradicting_units[0]
        problem = (
            f"{self.files} is in {units}, but the earlier files of {self.store} stated no units, "
            f"and were taken to be in {self.old.attrs['units']}."
        )
        if self.old.variable == "flow":
            raise HydrodaskError(
                f"{problem} If they were in {units} too, ingest that store into a new one with "
                f"{option('units', units)}, and append to that. Otherwise convert the new files."
            )
        warn(
            f"{problem} Append the earlier files again with {option('units', units)} if they were "
            f"in those too, or else with {option('units', 'mm')}."
        )

    def _confirms_units(self, units_are_given: bool) -> bool:
        """Tell whether the files state the units that were assumed of the same sites until now."""
        if self.of_old.stated_units or self.of_new.of_units or not self.of_new.stated_units:
            return False
        if not self.old.sites.is_grid:
            stored = set(map(name_key, self.old.sites.names()))
            shared = stored.intersection(map(name_key, self.new.sites.names()))
            if 2 * len(shared) <= len(stored):
                return False
        if units_are_given or self.old.variable != "rain":
            return True
        return check_assumed_units(self.old.data, self.old.axis.period) is None

    def _warn_of_other_date_order(self) -> None:
        earlier = {guess.kind for guess in self._remaining_guesses} & _DATE_ORDERS.keys()
        later = {guess.kind for guess in self.of_new.guesses} & _DATE_ORDERS.keys()
        if len(earlier) == len(later) == 1 and earlier != later:
            warn(
                f"{self.files} was read with the {_DATE_ORDERS[later.pop()]} first in its dates, "
                f"and the earlier files of {self.store} with the {_DATE_ORDERS[earlier.pop()]} "
                f"first. If either is wrong, ingest the record again with {option('date_order')}."
            )

    def _check_dates_follow_on(self) -> None:
        """Doubt a short file that lies far from the record, which it cannot show by itself."""
        old = self.old.axis
        new = self.new.axis
        if old.period != new.period:
            return  # The join refuses this.
        span = Window(new.period, new.start, new.last)
        is_short = (span.last_day - span.first_day).days < _DAYS_A_YEAR
        has_not_come = new.start > last_ended_step(new.period) + 1 and new.start > old.last + 1
        dates = describe_steps(new.steps, new.period)
        if is_short and has_not_come:
            raise HydrodaskError(
                f"{self.files} holds {dates}, which is after today, and {self.store} holds "
                f"{old.span}. Correct the year."
            )
        before, after = stray_steps(np.union1d(old.steps, new.steps), new.period)
        if new.start in before or new.last in after:
            warn(
                f"{self.files} holds {dates}, far from the {old.span} of {self.store}. If its year "
                "is mistyped, correct it and ingest the record again."
            )


def _merge_guesses(guesses: list[Assumption]) -> list[Assumption]:
    """Join the guesses that differ only in their dates and stations, so the list stays short."""
    merged: dict[str, Assumption] = {}
    for guess in guesses:
        key = guess.model_dump_json(include={"kind", "values"})
        earlier = merged.get(key, guess)
        extent = {
            "first": min(earlier.first, guess.first),
            "last": max(earlier.last, guess.last),
            "stations": list(dict.fromkeys([*earlier.stations, *guess.stations])),
        }
        merged[key] = guess.model_copy(update=extent)
    return list(merged.values())

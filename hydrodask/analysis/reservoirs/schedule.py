"""Values that change with the period, such as a demand or a rule curve."""

from dataclasses import dataclass, replace

import numpy as np

from hydrodask.analysis.reservoirs.amounts import Amount, flow_volume, volume_factors
from hydrodask.analysis.reservoirs.levels import LevelTable, stored_volumes
from hydrodask.core.arrays import Array, take
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import Period
from hydrodask.core.periods import CYCLE, ONE_DAY, TimeAxis, days_in, label, to_dates, to_steps
from hydrodask.core.units import FlowVolume

PARTS_OF_YEAR: dict[int, Period] = {12: "month", 24: "half-month", 36: "dekad"}
"""The period that a list of so many values stands for."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """One value for all periods, a value for each period of the year, or values with dates."""

    values: Array
    units: str
    where: str
    """What an error calls it, such as "[reservoir.Wonogiri] demand"."""
    period: Period | None = None
    """The period of each value. With None, the one value is for each period of the outlook."""
    start: int | None = None
    """The step of the first value. With None, the values start in January and repeat each year."""

    @classmethod
    def constant(cls, amount: Amount, where: str) -> "Schedule":
        return cls(np.array([amount.value]), amount.units, where)

    @classmethod
    def through_year(cls, values: Array, units: str, where: str) -> "Schedule":
        """Take a value for each month, half-month or dekad of the year, from January."""
        if len(values) not in PARTS_OF_YEAR:
            raise HydrodaskError(
                f"{where} has {len(values)} values, so some periods are missing or extra. Give 12 "
                "months, 24 half-months or 36 dekads, from January."
            )
        period = PARTS_OF_YEAR[len(values)]
        missing = np.flatnonzero(~np.isfinite(values)) + 1
        if len(missing):
            raise HydrodaskError(
                f"{where} has no value for {period} {listed(missing)} of the year. Give every "
                f"{period} a value."
            )
        return cls(np.asarray(values, float), units, where, period)

    @classmethod
    def dated(cls, values: Array, axis: TimeAxis, units: str, where: str) -> "Schedule":
        """Take a value, or NaN, for each period of an axis."""
        return cls(np.asarray(values, float), units, where, axis.period, axis.start)

    def is_depth(self) -> bool:
        """Tell whether the values are depths of water, as in mm/day, and not volumes."""
        volume = FlowVolume.from_units(self.units, "month", "month")
        return volume is not None and volume.units == "mm"

    def totals(self, axis: TimeAxis) -> Array:
        """Return the hm3, or for a depth the mm, that pass in each period of an axis.

        Where the schedule has other periods than the axis, its amounts are spread over their days.
        """
        own_axis = self._covering(axis)
        if self.is_depth():
            volume = FlowVolume.from_units(self.units, own_axis.period, own_axis.period)
            assert volume is not None
        else:
            volume = flow_volume(self.units, own_axis.period, self.where)
        amounts = self._required_values(own_axis) * volume_factors(volume, own_axis)
        if own_axis == axis:
            return np.asarray(amounts)
        own_days = days_in(own_axis.steps, own_axis.period)
        days = np.arange(*to_dates([axis.start, axis.last + 1], axis.period))
        daily = (amounts / own_days)[to_steps(days, own_axis.period) - own_axis.start]
        return np.bincount(to_steps(days, axis.period) - axis.start, daily)

    def storages(self, axis: TimeAxis, table: LevelTable | None) -> Array:
        """Return the hm3 in store at the end of each period of an axis.

        Each value is for the end of its own period, and a straight line joins it to the next.
        """
        own_axis = self._covering(axis)
        values = self._required_values(own_axis)
        # The value before the first is needed only to draw that line, so it may be missing.
        before = self._values(replace(own_axis, start=own_axis.start - 1, length=1))
        values = np.concatenate([np.where(np.isnan(before), values[0], before), values])
        volumes = stored_volumes(values, self.units, table, self.where)
        own_ends = to_dates(np.arange(own_axis.start, own_axis.last + 2), own_axis.period)
        ends = to_dates(axis.steps + 1, axis.period)
        return np.asarray(np.interp(ends.astype(int), own_ends.astype(int), volumes))

    @property
    def repeats(self) -> bool:
        """Whether it is the same in every year."""
        return self.start is None

    def _covering(self, axis: TimeAxis) -> TimeAxis:
        """Return those of the schedule's own periods that an axis touches."""
        period = self.period or axis.period
        # `axis.last_day` is a Python date, which a record of 10,000 years outruns.
        first_day, day_after = to_dates([axis.start, axis.last + 1], axis.period)
        first, last = to_steps([first_day, day_after - ONE_DAY], period).tolist()
        return TimeAxis(period, first, last - first + 1)

    def _values(self, own_axis: TimeAxis) -> Array:
        if self.period is None:
            return self.values.repeat(own_axis.length)
        if self.start is None:
            return np.asarray(self.values[own_axis.steps % CYCLE[self.period]])
        return take(self.values, own_axis.steps - self.start)

    def _required_values(self, own_axis: TimeAxis) -> Array:
        values = self._values(own_axis)
        missing = [label(step, own_axis.period) for step in own_axis.steps[~np.isfinite(values)]]
        if missing:
            raise HydrodaskError(
                f"{self.where} has no value for {listed(missing, 4)}. Give it for every "
                f"{own_axis.period} of {own_axis.span}, or shorten the outlook."
            )
        return values

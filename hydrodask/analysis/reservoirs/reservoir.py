"""A reservoir as its owner describes it, and the checks that make a `Plan` of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from hydrodask.analysis.reservoirs.amounts import Amount
from hydrodask.analysis.reservoirs.balance import Plan
from hydrodask.analysis.reservoirs.levels import LevelTable, stored_volumes
from hydrodask.analysis.reservoirs.schedule import Schedule
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import PER_YEAR, TimeAxis, label

_ROUNDING = 1e-9
"""A volume that has been converted from other units may pass its limit by this share."""


@dataclass(frozen=True, eq=False)
class Reservoir:
    """A reservoir's size and the rules by which it is run. Any storage may be given as a level."""

    where: str
    """The start of its errors, such as "job.toml: [reservoir.Wonogiri]"."""
    capacity: Amount
    demand: Schedule
    dead_storage: Amount | None = None
    evaporation: Schedule | None = None
    carryover: Schedule | None = None
    """The storage that a safe release must leave at the end of the outlook."""
    rule_curves: Mapping[str, Schedule] = field(default_factory=dict)
    level_volume: LevelTable | None = None

    def plan(self, axis: TimeAxis) -> Plan:
        """Return the reservoir's plan for the periods of an axis, once all of it is checked."""
        capacity = self.capacity_hm3
        dead_storage = self._dead_storage_hm3()
        evaporation, evaporation_depth = self._evaporation(axis)
        carryover = 0.0
        if self.carryover is not None:
            last_period = TimeAxis(axis.period, axis.last, 1)
            carryover = self._storages(self.carryover, last_period).item()
        return Plan(
            capacity=capacity,
            dead_storage=dead_storage,
            demand=self._demand(axis),
            evaporation=evaporation,
            evaporation_depth=evaporation_depth,
            carryover=carryover,
            rule_curves=self._rule_curves(axis),
            level_volume=self.level_volume,
        )

    @property
    def capacity_hm3(self) -> float:
        capacity = self._volume(self.capacity, "capacity")
        if capacity <= 0:
            raise HydrodaskError(f"{self.where} capacity is {capacity:g} hm3. Give one above 0.")
        return capacity

    def storage_hm3(self, storage: Amount) -> float:
        """Return the volume of a storage that the user states, which must fit in the reservoir."""
        volume = self._volume(storage, "storage")
        self._require_within(np.array([volume]), f"{self.where} storage")
        return min(volume, self.capacity_hm3)

    def _volume(self, amount: Amount, key: str) -> float:
        values = np.array([amount.value])
        volumes = stored_volumes(values, amount.units, self.level_volume, f"{self.where} {key}")
        return float(volumes[0])

    def _storages(self, schedule: Schedule, axis: TimeAxis) -> Array:
        volumes = schedule.storages(axis, self.level_volume)
        self._require_within(volumes, schedule.where)
        return np.minimum(volumes, self.capacity_hm3)

    def _require_within(self, volumes: Array, where: str) -> None:
        capacity = self.capacity_hm3
        if volumes.min() < 0:
            raise HydrodaskError(f"{where} is {volumes.min():g} hm3. It cannot be below 0.")
        if volumes.max() > capacity * (1 + _ROUNDING):
            raise HydrodaskError(
                f"{where} is {volumes.max():g} hm3, above the capacity of {capacity:g} hm3. Check "
                "both and their units; the capacity includes the dead storage."
            )

    def _dead_storage_hm3(self) -> float:
        if self.dead_storage is None:
            return 0.0
        dead_storage = self._volume(self.dead_storage, "dead_storage")
        if not 0 <= dead_storage < self.capacity_hm3:
            raise HydrodaskError(
                f"{self.where} dead_storage is {dead_storage:g} hm3. It must be 0 or more, and "
                f"below the capacity of {self.capacity_hm3:g} hm3. Check both and their units."
            )
        return dead_storage

    def _demand(self, axis: TimeAxis) -> Array:
        if self.demand.is_depth():
            raise HydrodaskError(
                f"{self.demand.where} is in '{self.demand.units}', which is a depth. Give a volume "
                "such as hm3, or a rate such as m3/s."
            )
        return _nonnegative_totals(self.demand, axis)

    def _evaporation(self, axis: TimeAxis) -> tuple[Array, Array]:
        """Return each period's evaporation as a volume and as a depth. One of the two is zero."""
        nothing = np.zeros(axis.length)
        if self.evaporation is None:
            return nothing, nothing
        totals = _nonnegative_totals(self.evaporation, axis)
        if not self.evaporation.is_depth():
            return totals, nothing
        if self.level_volume is None:
            raise HydrodaskError(
                f"{self.evaporation.where} is a depth, which needs the lake's area. Give the "
                "reservoir its 'level_volume' table, or give the evaporation as a volume."
            )
        return nothing, totals

    def _rule_curves(self, axis: TimeAxis) -> Arrays:
        if all(curve.repeats for curve in self.rule_curves.values()):
            # A fault in another season is found now, and not in the month that it stops a job.
            self._uncrossed_curves(TimeAxis(axis.period, axis.start, PER_YEAR[axis.period]))
        return self._uncrossed_curves(axis)

    def _uncrossed_curves(self, axis: TimeAxis) -> Arrays:
        """Return the rule curves by name. Two of them may touch, but may not cross."""
        curves = {name: self._storages(curve, axis) for name, curve in self.rule_curves.items()}
        tolerance = _ROUNDING * self.capacity_hm3
        for first, second in combinations(curves, 2):
            gap = curves[first] - curves[second]
            if gap.max() > tolerance and gap.min() < -tolerance:
                above = label(axis.steps[gap.argmax()], axis.period)
                below = label(axis.steps[gap.argmin()], axis.period)
                raise HydrodaskError(
                    f"{self.where} rule_curves cross: '{first}' is above '{second}' in {above}, "
                    f"and below it in {below}. Check those values; a list starts in January."
                )
        return curves


def _nonnegative_totals(schedule: Schedule, axis: TimeAxis) -> Array:
    totals = schedule.totals(axis)
    if totals.min() < 0:
        period = label(axis.steps[totals.argmin()], axis.period)
        raise HydrodaskError(f"{schedule.where} is negative in {period}. Give 0 or more.")
    return totals

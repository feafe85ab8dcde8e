"""The water balance of one reservoir, and the release and the storage that follow from it.

Each function takes the inflow on (time, path). A path is a member, or any other run of inflows.
"""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.units import METRE_IN_MM

_ROUNDING = 1e-12
"""A shortfall or a spill of less than this share of the capacity is only rounding."""
_HALVINGS = 32
"""The search for the largest release halves its range this many times."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A reservoir's size, and what is to be drawn from it in each period of an outlook."""

    capacity: float
    dead_storage: float
    demand: Array
    evaporation: Array
    """The evaporation that was given as a volume."""
    evaporation_depth: Array
    """The evaporation that was given as a depth, in mm."""
    carryover: float
    rule_curves: Arrays
    level_volume: LevelTable | None

    def potential_loss(self, step: int, storage: Array) -> Array:
        """Return the volume that can evaporate in a period that starts with this storage."""
        loss = np.asarray(self.evaporation[step])
        if self.level_volume is not None and self.evaporation_depth[step]:
            metres = self.evaporation_depth[step] / METRE_IN_MM
            loss = loss + metres * self.level_volume.area(storage)
        return loss

    @property
    def tolerance(self) -> float:
        """The least volume that is more than rounding."""
        return _ROUNDING * self.capacity


@dataclass(frozen=True)
class Balance:
    """Where the water went, on (time, path). In every period:

    storage = the storage before + inflow - evaporation - release - spill
    """

    inflow: Array
    """A net inflow may be negative, but it cannot take more than the reservoir holds."""
    evaporation: Array
    release: Array
    spill: Array
    storage: Array
    shortfall: Array


def run_balance(plan: Plan, storage: float, inflow: Array, share: float | Array = 1.0) -> Balance:
    """Run the reservoir from `storage`, releasing a `share` of the demand while the water lasts.

    In each period the inflow comes in, and evaporation takes its part. The demand is then released
    from what stands above the dead storage. What is left over the capacity spills.
    """
    balance = Balance(*np.empty((6, *inflow.shape)))
    held = np.full(inflow.shape[1], storage, dtype=float)
    for step, demand in enumerate(plan.demand):
        received = np.maximum(inflow[step], -held)
        evaporated = np.minimum(plan.potential_loss(step, held), held + received)
        held = held + received - evaporated
        wanted = share * demand
        released = np.minimum(wanted, np.maximum(held - plan.dead_storage, 0))
        held = held - released
        spilled = np.maximum(held - plan.capacity, 0)
        held = np.minimum(held, plan.capacity)

        balance.inflow[step] = received
        balance.evaporation[step] = evaporated
        balance.release[step] = released
        balance.spill[step] = spilled
        balance.storage[step] = held
        balance.shortfall[step] = wanted - released
    return balance


def largest_share(plan: Plan, storage: float, inflow: Array) -> Array:
    """Return for each path the largest multiple of the demand that can be released throughout.

    It must also leave the carryover at the end. It is 0 if even no release would do that, and NaN
    if there is no demand. It is found by bisection.
    """
    total_demand = plan.demand.sum()
    if not total_demand:
        return np.full(inflow.shape[1], np.nan)
    holds = np.zeros(inflow.shape[1])
    fails = (storage + np.maximum(inflow, 0).sum(axis=0)) / total_demand
    for _ in range(_HALVINGS):
        share = (holds + fails) / 2
        balance = run_balance(plan, storage, inflow, share)
        is_met = (balance.shortfall == 0).all(axis=0) & (balance.storage[-1] >= plan.carryover)
        holds = np.where(is_met, share, holds)
        fails = np.where(is_met, fails, share)
    return holds


def storage_needed(plan: Plan, inflow: Array) -> Array:
    """Return for each path the least storage above the dead storage that meets the whole demand.

    It is the sequent peak: the largest of the deficits

        K[t] = max(0, K[t - 1] + demand[t] + evaporation[t] - inflow[t])

    So the reservoir starts full. A depth of evaporation is taken over the lake's area when full.
    """
    full = np.array(plan.capacity)
    deficit = np.zeros(inflow.shape[1])
    largest = deficit
    for step, demand in enumerate(plan.demand):
        deficit = np.maximum(deficit + demand + plan.potential_loss(step, full) - inflow[step], 0)
        largest = np.maximum(largest, deficit)
    return largest

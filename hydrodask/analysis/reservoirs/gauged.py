"""A job's reservoir, which is fed by flow gauges and has a storage that was stated or measured."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.reservoirs.amounts import Amount
from hydrodask.analysis.reservoirs.reservoir import Reservoir
from hydrodask.analysis.reservoirs.storage_record import StorageRecord
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.windows import Window

MOST_SURCHARGE = 0.1
"""While a flood spills, the measured storage may stand this share above the capacity."""


@dataclass(frozen=True, eq=False)
class GaugedReservoir:
    """A reservoir, with the gauges that measure its inflow."""

    name: str
    reservoir: Reservoir
    gauges: tuple[int, ...]
    """The indices of the flow gauges whose sum is its inflow."""
    storage: Amount | None = None
    """The storage at the issue date, if the job states it. It then stands in for the record's."""
    record: StorageRecord | None = None

    def storage_at_issue(self, record_axis: TimeAxis) -> float:
        """Return the storage at the end of an axis, or NaN with a caveat if it was not measured."""
        if self.storage is not None:
            return self.reservoir.storage_hm3(self.storage)
        assert self.record is not None
        period = record_axis.period
        issue = label(record_axis.last, period)
        measured = self.record.at_issue(record_axis)
        capacity = self.reservoir.capacity_hm3
        if np.isnan(measured):
            Caveat(
                "no_storage_reading",
                {"name": self.name, "window": Window.single(record_axis.last, period)},
                f"{self.record.where} has no storage for the end of {issue}, so {self.name} has "
                "no outlook. Add that reading, or state 'storage' in the job.",
            ).report()
        elif not 0 <= measured <= capacity * (1 + MOST_SURCHARGE):
            raise HydrodaskError(
                f"{self.record.where} gives {measured:g} hm3 for the end of {issue}, and the "
                f"capacity of {self.name} is {capacity:g} hm3. Check both and their units; the "
                "capacity includes the dead storage."
            )
        elif measured > capacity:
            Caveat(
                "storage_over_capacity",
                {"name": self.name},
                f"{self.record.where} gives {measured:g} hm3 for the end of {issue}, above the "
                f"capacity of {capacity:g} hm3. {self.name} is taken to be full, and spilling.",
            ).report()
            return capacity
        return measured

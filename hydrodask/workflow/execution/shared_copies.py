"""The workers share the copying of a large output on object storage.

Each object is a request of its own, and a continent's bulletin has tens of thousands.
"""

from dataclasses import dataclass
from functools import partial

from hydrodask.core.execution import Executor
from hydrodask.io.storage.copying import copy_files
from hydrodask.io.storage.lease import Claim
from hydrodask.io.storage.locations import Location

_STEP = "copy"
_OBJECTS_IN_A_TASK = 64


@dataclass(frozen=True)
class SharedCopies:
    """Copies files as `copy_files` does, for as long as the run holds its claim on the output."""

    executor: Executor
    claim: Claim

    def __call__(self, source: Location, target: Location, names: list[str]) -> None:
        if target.is_local or len(names) <= _OBJECTS_IN_A_TASK:
            copy_files(source, target, names)
            return
        starts = range(0, len(names), _OBJECTS_IN_A_TASK)
        batches = (names[start : start + _OBJECTS_IN_A_TASK] for start in starts)
        tasks = (partial(_copy, self.claim, source, target, batch) for batch in batches)
        for _ in self.executor.run_tasks(_STEP, tasks):
            pass


def _copy(claim: Claim, source: Location, target: Location, names: list[str]) -> None:
    # A worker that was frozen may wake long after its run has ended.
    claim.require_held()
    copy_files(source, target, names)

"""What a predictor offers to a model. A model never asks which kind of predictor it has."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.periods import TimeAxis
from hydrodask.models.predictors.signals import Signal, TrainingCases

OLDEST_MONTHS = 12
"""A predictor whose last value is older than this at the issue date is not used."""


class BlockPredictor:
    """It offers regressors, or a signal.

    A regressor is a series that is the same at every site, such as a climate index, and a model
    finds its slope. A signal is the predictor's own forecast of the rain's normal scores, and a
    model blends it with the others.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """Of its regressors."""
        return ()

    @property
    def drivers(self) -> tuple[str, ...]:
        """The parts into which its signal is split."""
        return ()

    def in_block(self, block: Arrays) -> Self:
        """With those of its arrays that reach a block as the inputs of a plan."""
        return self

    def rows(self, chosen: Array | slice) -> Self:
        """For some of the block's sites."""
        return self

    def known_by(self, axis: TimeAxis) -> Self:
        """Without what came after the axis. One that never gives that out may keep it."""
        return self

    def regressors(self, axis: TimeAxis, back: int = 0) -> Array:
        """(regressor, time): the values known at each step, or `back` months before it."""
        return np.empty((0, axis.length))

    def signal(self, cases: TrainingCases, loading: Array) -> Signal | None:
        """None if it has nothing to say at this issue date."""
        return None


@dataclass(frozen=True)
class BlockPredictors:
    """All the predictors of a block."""

    members: tuple[BlockPredictor, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for member in self.members for name in member.names)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(driver for member in self.members for driver in member.drivers)

    def drivers_after(self, listed: Iterable[str]) -> list[str]:
        """Those that a model always lists, and then any others."""
        return list(dict.fromkeys([*listed, *self.drivers]))

    @property
    def indices(self) -> "Regressors | None":
        """What holds all the regressors, if there are any."""
        holders = tuple(member for member in self.members if member.names)
        if len(holders) > 1:
            return BlockPredictors(holders)
        return holders[0] if holders else None

    def in_block(self, block: Arrays) -> "BlockPredictors":
        return BlockPredictors(tuple(member.in_block(block) for member in self.members))

    def rows(self, chosen: Array | slice) -> "BlockPredictors":
        return BlockPredictors(tuple(member.rows(chosen) for member in self.members))

    def known_by(self, axis: TimeAxis) -> "BlockPredictors":
        return BlockPredictors(tuple(member.known_by(axis) for member in self.members))

    def regressors(self, axis: TimeAxis, back: int = 0) -> Array:
        """(regressor, time), in the order of `names`."""
        series = [member.regressors(axis, back) for member in self.members]
        return np.concatenate([np.empty((0, axis.length)), *series])

    def signals(self, cases: TrainingCases, loading: Array) -> list[Signal]:
        signals = (member.signal(cases, loading) for member in self.members)
        return [signal for signal in signals if signal is not None]


Regressors = BlockPredictor | BlockPredictors

"""The answer to "Will the reservoir last?", and what a reader must know beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from hydrodask.analysis.reservoirs.track_record import AT_RISK
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.core.arrays import Arrays
from hydrodask.core.options import Period
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.windows import Window
from hydrodask.stats.intervals import MEDIAN

VERDICTS = ("no_data", "lasts", "probably_lasts", "at_risk", "likely_short")
"""The answers, with the worst last."""
_LASTS = 0.1
_LIKELY = 0.5


@dataclass(frozen=True, eq=False)
class ReservoirAnswer:
    """One reservoir's outlook. A lead counts from 1, and its figures are at the index before."""

    name: str
    figures: xr.Dataset
    """Its part of `Reservoirs.figures`."""
    ahead: TimeAxis
    previous: "ReservoirAnswer | None" = None
    """Its outlook in the last issue, if that had one."""

    @cached_property
    def arrays(self) -> Arrays:
        return {str(name): array.values for name, array in self.figures.data_vars.items()}

    def window(self, lead: int) -> Window:
        """Return the period of a lead. Lead 0 is that of the issue date."""
        return Window.single(self.ahead.start + lead - 1, self.ahead.period)

    @property
    def chance(self) -> float:
        """The chance of a shortfall at any time in the outlook."""
        return float(self.arrays["p_shortfall_by"][-1])

    @property
    def verdict(self) -> str:
        """One of VERDICTS. A plan `lasts` if it is 90% dependable, and `probably_lasts` at 80%."""
        if np.isnan(self.chance):
            return "no_data"
        if self.chance <= _LASTS:
            return "lasts"
        if self.chance <= AT_RISK:
            return "probably_lasts"
        return "at_risk" if self.chance < _LIKELY else "likely_short"

    @property
    def first_shortfall(self) -> Window | None:
        """The period in which a shortfall would typically begin, if any member has one."""
        lead = float(self.arrays["first_shortfall_lead"])
        return None if np.isnan(lead) else self.window(int(lead))

    @property
    def lowest_lead(self) -> int:
        """The first lead at which the median storage is at its lowest."""
        return int(np.argmin(self.arrays["storage"][MEDIAN])) + 1

    @property
    def is_still_falling(self) -> bool:
        """Whether the median storage falls in the last period, so the worst may lie beyond it."""
        storages = np.append(self.arrays["initial_storage"], self.arrays["storage"][MEDIAN])
        return bool(storages[-1] < storages[-2])

    @property
    def is_verified(self) -> bool:
        """Whether enough past outlooks could be checked to speak of a track record."""
        return bool(self.arrays["years_verified"] >= YEARS_TO_VERIFY)


@dataclass(frozen=True, eq=False)
class Reservoirs:
    """The outlook of all a job's reservoirs."""

    figures: xr.Dataset
    """What their store holds, with `reservoir` as the last dimension of each variable."""
    previous: xr.Dataset | None = None
    """The `figures` of the last issue, if there is one."""

    @cached_property
    def answers(self) -> list[ReservoirAnswer]:
        """Each reservoir's answer, in the job's order."""
        period: Period = self.figures.attrs["period"]
        steps = to_steps(self.figures["time"].values, period)
        ahead = TimeAxis(period, int(steps[0]), len(steps))
        earlier = [] if self.previous is None else Reservoirs(self.previous).answers
        previous = {answer.name: answer for answer in earlier if answer.verdict != "no_data"}
        return [
            ReservoirAnswer(name, self.figures.isel(reservoir=index), ahead, previous.get(name))
            for index, name in enumerate(self.figures["reservoir"].values.tolist())
        ]

    @property
    def worst_first(self) -> list[ReservoirAnswer]:
        """The answers from the highest chance of a shortfall. One with no data comes first."""
        return sorted(self.answers, key=lambda answer: -np.nan_to_num(answer.chance, nan=2))

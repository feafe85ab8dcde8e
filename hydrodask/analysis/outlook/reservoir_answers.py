"""The answer to "Will the reservoir last?", and what a reader must know beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from pydantic import BaseModel

from hydrodask.analysis.reservoirs.figures import SAFE_DEPENDABILITIES
from hydrodask.analysis.reservoirs.levels import LevelTable
from hydrodask.analysis.reservoirs.track_record import AT_RISK
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.core.arrays import Array, Arrays, take
from hydrodask.core.options import Period
from hydrodask.core.periods import TimeAxis, days_in, to_steps
from hydrodask.core.windows import Window
from hydrodask.stats.intervals import MEDIAN, QUANTILE_LEVELS, interval_indices

RESERVOIRS = "reservoirs"
"""The name of the reservoirs' store, with which their tables' names start too."""
VERDICTS = ("no_data", "no_demand", "lasts", "probably_lasts", "at_risk", "likely_short")
"""The answers, with the worst last."""
MAY_NOT_LAST = ("at_risk", "likely_short")
LOW_WATER = (
    "at_dead_storage",
    "near_dead_storage",
    "low_now",
    "low_ahead",
    "under_curve",
    "under_carryover",
)
"""The cautions that say that the storage is or will be low."""
_DOUBTS = ("inflow_late", "not_verified", "poor_record")
_LASTS = 0.1
_LIKELY = 0.5
_LOWEST_TENTH = QUANTILE_LEVELS.index(0.1)
_FAR_BELOW = 0.05
"""A storage is far below the usual only if the gap is at least this share of the capacity."""
_NEARLY_EMPTY = 0.1
"""A reservoir is near its dead storage with less than this share of its live storage left."""
_FEWEST_HELD = 0.75
"""What should hold in 90% of past years has done poorly if it held in less than this share."""
_MOST_ERROR = 1.1
"""The median has done poorly if its error is more than this multiple of the usual inflows'."""
_FEWEST_MISSES = 2
_HM3_A_DAY_IN_M3_A_SECOND = 1e6 / 86_400
_PUBLISHED_DECIMALS = 4


class ReservoirFacts(BaseModel):
    """What run.json keeps of a reservoir's answer. A revision is described from it."""

    verdict: str
    cautions: list[str]
    last_day: str
    p_shortfall: float | None
    initial_storage_hm3: float | None
    final_storage_hm3: float | None
    demand_hm3: float | None
    safe_release_80_hm3: float | None
    safe_release_90_hm3: float | None


@dataclass(frozen=True)
class ReservoirChange:
    """What the last issue gave for this outlook's periods. It is NaN where it did not reach."""

    storage: Array
    """Its median storage."""
    p_shortfall_by: Array
    """It is all NaN if it counts shortfalls in periods that are now past."""
    shared_leads: int
    """The number of periods that both outlooks cover."""
    telling_lead: int
    """The one of those at which the storage is lowest, or the last if the reservoir is filling."""
    has_other_plan: bool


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
    def end(self) -> Window:
        """The last period of the outlook."""
        return self.window(self.ahead.length)

    def rate(self, volumes: Array) -> Array:
        """Turn the hm3 of each period ahead into its mean flow in m3/s."""
        days = days_in(self.ahead.steps, self.ahead.period)
        return np.asarray(volumes / days * _HM3_A_DAY_IN_M3_A_SECOND)

    @property
    def level_units(self) -> str:
        """The units of its levels, or "" if it has no level-volume table."""
        return str(self.figures["level_units"].item()) if "level_units" in self.figures else ""

    def level(self, volumes: Array | float) -> Array:
        """Return the level at each volume, which is NaN where no level-volume table covers it."""
        if not self.level_units:
            return np.full(np.shape(volumes), np.nan)
        is_row = ~np.isnan(self.arrays["table_volume"])
        table_levels = self.arrays["table_level"][is_row]
        table_volumes = self.arrays["table_volume"][is_row]
        return LevelTable(table_levels, table_volumes, self.level_units).level(np.asarray(volumes))

    @cached_property
    def curves(self) -> dict[str, int]:
        """The index along `curve` of each of its own rule curves, by name, from the highest."""
        if "rule_curve" not in self.arrays:
            return {}
        heights = self.arrays["rule_curve"].mean(axis=1)
        names = self.figures["curve"].values.tolist()
        highest_first = np.argsort(-heights, kind="stable").tolist()
        return {names[index]: index for index in highest_first if not np.isnan(heights[index])}

    @property
    def chance(self) -> float:
        """The chance of a shortfall at any time in the outlook."""
        return float(self.arrays["p_shortfall_by"][-1])

    @property
    def verdict(self) -> str:
        """One of VERDICTS. A plan `lasts` if it is 90% dependable, and `probably_lasts` at 80%."""
        if np.isnan(self.chance):
            return "no_data"
        if not self.arrays["demand"].any():
            return "no_demand"
        if self.chance <= _LASTS:
            return "lasts"
        if self.chance <= AT_RISK:
            return "probably_lasts"
        return "at_risk" if self.chance <= _LIKELY else "likely_short"

    @property
    def has_outlook(self) -> bool:
        return self.verdict != "no_data"

    @property
    def safe_share_90(self) -> float:
        """The multiple of the plan that holds with a chance of 90%."""
        return float(self.arrays["safe_share"][SAFE_DEPENDABILITIES.index(90)])

    @property
    def first_shortfall(self) -> Window | None:
        """The period in which a shortfall would typically begin, if any member has one."""
        lead = float(self.arrays["first_shortfall_lead"])
        return None if np.isnan(lead) else self.window(int(lead))

    @property
    def early_shortfall_lead(self) -> int | None:
        """The first lead by which the plan is at risk, if that is before the typical shortfall.

        An outlook of two dry seasons typically falls short in the second, which hides the first.
        """
        lead = _first_lead_at_risk(self.arrays["p_shortfall_by"])
        return lead if lead and lead < self.arrays["first_shortfall_lead"] else None

    @property
    def spill_lead(self) -> int | None:
        """The lead with the highest chance of a spill, if that chance is a risk."""
        chances = self.arrays["p_spill"]
        return int(np.argmax(chances)) + 1 if chances.max() > AT_RISK else None

    @property
    def lowest_lead(self) -> int:
        """The first lead at which the median storage is at its lowest, but for rounding."""
        median = self.arrays["storage"][MEDIAN]
        return int(np.argmax(np.isclose(median, median.min()))) + 1

    @cached_property
    def cautions(self) -> list[str]:
        """The codes of what the verdict alone would hide, the weightiest first."""
        if not self.has_outlook:
            return []
        arrays = self.arrays
        applies = {
            "at_dead_storage": arrays["initial_storage"] <= arrays["dead_storage"],
            "near_dead_storage": self._only_just_lasts,
            "low_now": self._is_far_below(arrays["initial_storage"], "usual_initial_storage"),
            "low_ahead": self.low_lead is not None,
            "under_curve": self.lead_under_curve is not None,
            "under_carryover": self._may_miss_carryover,
            "early_shortfall": self.early_shortfall_lead is not None,
            "still_falling": self.is_still_falling,
            "storage_stated": arrays["storage_is_stated"],
            "inflow_late": arrays["inflow_periods_late"] > 0,
            "not_verified": not self.is_verified,
            "poor_record": bool(self.record_faults),
        }
        return [code for code, is_so in applies.items() if is_so]

    @property
    def has_low_water(self) -> bool:
        """Whether the storage is or will be low, even if the plan can be met."""
        return not set(self.cautions).isdisjoint(LOW_WATER)

    @property
    def is_doubtful(self) -> bool:
        """Whether the outlook rests on late data, or has no good track record."""
        return not set(self.cautions).isdisjoint(_DOUBTS)

    @property
    def needs_attention(self) -> bool:
        """Whether the answer belongs on a bulletin's first screen."""
        return self.verdict in MAY_NOT_LAST or not self.has_outlook or self.has_low_water

    @property
    def is_still_falling(self) -> bool:
        """Whether the median storage falls in the last period, so the worst may lie beyond it."""
        storages = np.append(self.arrays["initial_storage"], self.arrays["storage"][MEDIAN])
        dead_storage = self.arrays["dead_storage"]
        is_falling = dead_storage < storages[-1] < storages[-2]
        return bool(is_falling and not np.isclose(storages[-1], dead_storage))

    @property
    def _only_just_lasts(self) -> bool:
        """Whether a plan that is not at risk is expected to leave the reservoir nearly empty."""
        arrays = self.arrays
        left = arrays["storage"][MEDIAN].min() - arrays["dead_storage"]
        live_storage = arrays["capacity"] - arrays["dead_storage"]
        return self.verdict not in MAY_NOT_LAST and bool(left < _NEARLY_EMPTY * live_storage)

    @property
    def low_lead(self) -> int | None:
        """The lead at which the median storage is furthest below the usual, if it is far below."""
        median = self.arrays["storage"][MEDIAN]
        is_low = self._is_far_below(median, "usual_storage")
        if not is_low.any():
            return None
        gaps = self.arrays["usual_storage"][MEDIAN] - median
        return int(np.argmax(np.where(is_low, gaps, 0))) + 1

    def _is_far_below(self, storage: Array, usual_name: str) -> Array:
        """Tell where a storage is lower than in nine earlier years of ten, and by a real margin."""
        usual = self.arrays[usual_name]
        has_margin = usual[MEDIAN] - storage >= _FAR_BELOW * self.arrays["capacity"]
        return np.asarray((storage < usual[_LOWEST_TENTH]) & has_margin)

    @property
    def lowest_curve(self) -> str | None:
        """The name of its lowest rule curve. To stand under a higher one is normal."""
        return next(reversed(self.curves), None)

    @property
    def chances_under_curve(self) -> Array:
        """The chance of having been under the lowest curve by each lead, or NaN with no curve."""
        if self.lowest_curve is None:
            return np.full(self.ahead.length, np.nan)
        return np.asarray(self.arrays["p_under_curve_by"][self.curves[self.lowest_curve]])

    @property
    def lead_under_curve(self) -> int | None:
        """The first lead by which there is a risk of having been under the lowest curve."""
        return _first_lead_at_risk(self.chances_under_curve)

    @property
    def keeps_carryover(self) -> bool:
        """Whether a safe release must leave more than the dead storage at the end."""
        return bool(self.arrays["carryover"] > self.arrays["dead_storage"])

    @property
    def _may_miss_carryover(self) -> bool:
        final_storage = self.arrays["storage"][_LOWEST_TENTH, -1]
        return self.keeps_carryover and bool(final_storage < self.arrays["carryover"])

    @property
    def last_reading(self) -> tuple[Window, float] | None:
        """The last period at whose end the storage was measured, with that storage."""
        recorded = self.arrays["recorded_storage"]
        measured = np.flatnonzero(~np.isnan(recorded))
        if not len(measured):
            return None
        last = int(measured[-1])
        return self.window(last + 1 - len(recorded)), float(recorded[last])

    @property
    def is_verified(self) -> bool:
        """Whether enough past outlooks could be checked to speak of a track record."""
        return bool(self.arrays["years_verified"] >= YEARS_TO_VERIFY)

    @property
    def checked_lead(self) -> int:
        """The lead at which the track record is stated: that whose storage was hardest to foresee.

        At a lead when the reservoir is always full or empty, any outlook would look perfect.
        """
        errors = self.arrays["storage_error"] + self.arrays["storage_error_usual"]
        return int(np.argmax(errors)) + 1

    @property
    def record_faults(self) -> list[str]:
        """The codes of the ways in which past outlooks did poorly."""
        if not self.is_verified:
            return []
        arrays = self.arrays
        index = self.checked_lead - 1
        fewest_held = _FEWEST_HELD * arrays["years_verified"]
        safe_held = arrays["years_safe_held"][SAFE_DEPENDABILITIES.index(90)]
        missed = arrays["years_short"] - arrays["years_short_warned"]
        most_error = _MOST_ERROR * arrays["storage_error_usual"][index]
        applies = {
            "missed": missed >= _FEWEST_MISSES and missed > arrays["years_short_warned"],
            "unsafe": arrays["demand"].any() and safe_held < fewest_held,
            "narrow": arrays["years_in_range"][index] < fewest_held,
            "no_skill": arrays["storage_error"][index] > most_error,
        }
        return [code for code, is_so in applies.items() if is_so]

    @cached_property
    def change(self) -> ReservoirChange | None:
        """What has changed since the last issue, if the two outlooks share a period."""
        previous = self.previous
        if previous is None or not self.has_outlook or previous.ahead.period != self.ahead.period:
            return None
        elapsed = self.ahead.start - previous.ahead.start
        shared = min(self.ahead.length, previous.ahead.length - elapsed)
        if elapsed < 0 or shared < 1:
            return None
        then = previous.arrays
        same_periods = elapsed + np.arange(self.ahead.length)
        chances = take(then["p_shortfall_by"], same_periods)
        if then["p_shortfall_by"][:elapsed].any():
            chances[:] = np.nan
        median = self.arrays["storage"][MEDIAN, :shared]
        falls = median.min() < self.arrays["initial_storage"]
        earlier_demand = then["demand"][same_periods[:shared]]
        return ReservoirChange(
            storage=take(then["storage"][MEDIAN], same_periods),
            p_shortfall_by=chances,
            shared_leads=shared,
            telling_lead=int(np.argmin(median)) + 1 if falls else shared,
            has_other_plan=not np.allclose(self.arrays["demand"][:shared], earlier_demand),
        )

    @property
    def storage_range(self) -> Array:
        """The low and the high end of the storage's 90% range, on (end, time)."""
        return np.asarray(self.arrays["storage"][list(interval_indices(90))])

    @property
    def facts(self) -> ReservoirFacts:
        safe_80, safe_90 = self.arrays["safe_release"].sum(axis=1)
        return ReservoirFacts(
            verdict=self.verdict,
            cautions=self.cautions,
            last_day=self.end.last_day.isoformat(),
            p_shortfall=_published(self.chance),
            initial_storage_hm3=_published(self.arrays["initial_storage"]),
            final_storage_hm3=_published(self.arrays["storage"][MEDIAN, -1]),
            demand_hm3=_published(self.arrays["demand"].sum()),
            safe_release_80_hm3=_published(safe_80),
            safe_release_90_hm3=_published(safe_90),
        )


def _first_lead_at_risk(chances: Array) -> int | None:
    is_at_risk = chances > AT_RISK
    return int(np.argmax(is_at_risk)) + 1 if is_at_risk.any() else None


def _published(value: Array | float) -> float | None:
    """Round a figure for JSON, which has no NaN."""
    return None if np.isnan(value) else round(float(value), _PUBLISHED_DECIMALS)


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
        previous = {answer.name: answer for answer in earlier if answer.has_outlook}
        return [
            ReservoirAnswer(name, self.figures.isel(reservoir=index), ahead, previous.get(name))
            for index, name in enumerate(self.figures["reservoir"].values.tolist())
        ]

    @property
    def worst_first(self) -> list[ReservoirAnswer]:
        """The answers that need attention, and then the rest, each from the highest chance.

        One with no outlook comes after those that may not last.
        """

        def urgency(answer: ReservoirAnswer) -> tuple[bool, float]:
            return answer.needs_attention, float(np.nan_to_num(answer.chance, nan=AT_RISK))

        return sorted(self.answers, key=urgency, reverse=True)

    @property
    def facts(self) -> dict[str, ReservoirFacts]:
        return {answer.name: answer.facts for answer in self.answers}

"""The sentences that say whether a reservoir will last, and how far to trust that."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.outlook.reservoir_answers import LOW_WATER, MAY_NOT_LAST, ReservoirAnswer
from hydrodask.analysis.reservoirs.figures import SAFE_DEPENDABILITIES
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.reservoirs.amounts import LEVEL_DECIMALS, write_volume
from hydrodask.stats.intervals import MEDIAN

AMPLE_SHARE = 2
"""A safe release above this multiple of the plan is not given as a percentage of it."""
_LEAST_SHARE = 0.01
"""A smaller safe share would be written as 0%."""


def write_safe_share(say: Words, share: float) -> str:
    """Write a share of the plan, rounded down so that a plan that is not safe never reads 100%."""
    return say.percent(np.floor(100 * share) / 100)


def stated_first_shortfall(answer: ReservoirAnswer) -> Window | None:
    """When a shortfall would typically begin. If the plan lasts, too few members have one."""
    return None if answer.verdict == "lasts" else answer.first_shortfall


@dataclass(frozen=True)
class ReservoirSentences:
    """Words one reservoir's answer."""

    say: Words
    answer: ReservoirAnswer

    def headline(self) -> str:
        """The one sentence that answers "Will it last?"."""
        say = self.say
        answer = self.answer
        if not answer.has_outlook:
            lack = "no_reading" if np.isnan(self._arrays["initial_storage"]) else "no_inflow"
            return say(f"reservoirs.{lack}", name=answer.name, day=self._day(0))
        end = self._day(answer.ahead.length)
        if answer.verdict == "no_demand":
            return say("reservoirs.no_demand", name=answer.name, day=end)
        risk = say("reservoirs.chance", chance=say.chance(answer.chance))
        first = stated_first_shortfall(answer)
        if first is not None:
            risk = say(
                "reservoirs.chance_and_size",
                chance=say.chance(answer.chance),
                volume=write_volume(say, self._arrays["shortfall_if_any"], figures=2),
                period=self._period(first),
            )
        return say(f"reservoirs.{answer.verdict}", name=answer.name, day=end, risk=risk)

    def cautions(self) -> list[str]:
        """What the headline alone would hide."""
        if not self.answer.has_outlook:
            return self._last_reading()
        return [self._caution(code) for code in self.answer.cautions]

    def in_brief(self) -> list[str]:
        """What follows the headline at the top of a page.

        If the plan may not last, the part of it that would takes the place of the cautions on low
        water, which then add little, unless the reservoir is empty already.
        """
        answer = self.answer
        if answer.verdict not in MAY_NOT_LAST:
            return self.cautions()
        share = answer.safe_share_90
        remedy = self.say("reservoirs.no_remedy")
        if share >= _LEAST_SHARE:
            part = write_safe_share(self.say, share)
            remedy = self.say(f"reservoirs.remedy_to_{self._floor}", share=part)
        left_out = set(LOW_WATER) - {"at_dead_storage"}
        return [*(self._caution(code) for code in answer.cautions if code not in left_out), remedy]

    def paragraphs(self) -> list[str]:
        """All that follows the headline and its cautions in the reservoir's own section."""
        if not self.answer.has_outlook:
            return []
        paragraphs = [
            self._storage_now() + self._storage_ahead() + self._change(),
            self._release(),
            self._track_record(),
        ]
        return [" ".join(sentences) for sentences in paragraphs if sentences]

    @property
    def _arrays(self) -> Arrays:
        return self.answer.arrays

    @property
    def _floor(self) -> str:
        """The name of the storage that a safe release may leave."""
        return "carryover" if self.answer.keeps_carryover else "dead_storage"

    def _day(self, lead: int) -> str:
        """Write the day on which a lead ends."""
        return self.say.day(self.answer.window(lead).last_day)

    def _period(self, window: Window) -> str:
        if window.period == "month":
            return self.say.window(window)
        return self.say.short_period(window)

    def _volume(self, hm3: Array | float) -> str:
        return write_volume(self.say, hm3)

    def _volume_and_level(self, hm3: Array | float) -> str:
        level = float(self.answer.level(hm3))
        if np.isnan(level):
            return self._volume(hm3)
        return self.say(
            "reservoirs.at_level",
            volume=self._volume(hm3),
            level=self.say.number(level, LEVEL_DECIMALS),
            units=self.answer.level_units,
        )

    def _last_reading(self) -> list[str]:
        reading = self.answer.last_reading
        if reading is None:
            return []
        window, storage = reading
        day = self.say.day(window.last_day)
        return [self.say("reservoirs.last_reading", volume=self._volume(storage), day=day)]

    def _caution(self, code: str) -> str:
        return self.say(f"reservoir_cautions.{code}", **self._caution_values(code))

    def _caution_values(self, code: str) -> dict[str, object]:
        say = self.say
        answer = self.answer
        arrays = self._arrays
        if code == "low_now":
            return {"count": int(arrays["years_lower"]), "years": int(arrays["years_recorded"])}
        if code == "low_ahead" and answer.low_lead:
            return {
                "day": self._day(answer.low_lead),
                "volume": self._volume(arrays["storage"][MEDIAN, answer.low_lead - 1]),
                "usual": self._volume(arrays["usual_storage"][MEDIAN, answer.low_lead - 1]),
            }
        if code == "under_curve" and answer.lead_under_curve:
            return {
                "curve": answer.lowest_curve,
                "chance": say.chance(answer.chances_under_curve[-1]),
                "day": self._day(answer.lead_under_curve),
            }
        if code == "near_dead_storage":
            return {"day": self._day(answer.lowest_lead)}
        if code == "still_falling":
            return {"volume": self._volume(arrays["storage"][MEDIAN, -1])}
        if code == "under_carryover":
            return {
                "volume": self._volume(arrays["carryover"]),
                "expected": self._volume(arrays["storage"][MEDIAN, -1]),
            }
        if code == "early_shortfall" and answer.early_shortfall_lead:
            return {
                "day": self._day(answer.early_shortfall_lead),
                "chance": say.chance(arrays["p_shortfall_by"][answer.early_shortfall_lead - 1]),
            }
        if code == "inflow_late":
            return {"day": self._day(-int(arrays["inflow_periods_late"]))}
        if code == "poor_record":
            faults = [say(f"reservoir_faults.{fault}") for fault in answer.record_faults]
            return {"faults": say.names(faults)}
        return {}

    def _storage_now(self) -> list[str]:
        say = self.say
        arrays = self._arrays
        storage = arrays["initial_storage"]
        sentences = [
            say(
                "reservoirs.held",
                day=self._day(0),
                volume=self._volume_and_level(storage),
                share=say.share(float(storage / arrays["capacity"])),
            )
        ]
        usual = arrays["usual_initial_storage"][MEDIAN]
        if not np.isnan(usual):
            sentences.append(say("reservoirs.usual", volume=self._volume(usual)))
        return sentences

    def _storage_ahead(self) -> list[str]:
        """Say what it should hold at its lowest, or at the end if it fills, and if it may spill."""
        say = self.say
        answer = self.answer
        median = self._arrays["storage"][MEDIAN]
        falls = median.min() < self._arrays["initial_storage"]
        lead = answer.lowest_lead if falls else answer.ahead.length
        low, high = answer.storage_range[:, lead - 1]
        sentences = [
            say(
                "reservoirs.lowest" if falls else "reservoirs.final",
                day=self._day(lead),
                volume=self._volume_and_level(median[lead - 1]),
                low=self._volume(low),
                high=self._volume(high),
            )
        ]
        if answer.spill_lead:
            period = self._period(answer.window(answer.spill_lead))
            chance = say.chance(self._arrays["p_spill"].max())
            sentences.append(say("reservoirs.spill", period=period, chance=chance))
        return sentences

    def _change(self) -> list[str]:
        """Say what differs from the last bulletin."""
        say = self.say
        change = self.answer.change
        previous = self.answer.previous
        if change is None or previous is None:
            return []
        sentences = []
        lead = change.telling_lead
        earlier = self._volume(change.storage[lead - 1])
        volume = self._volume(self._arrays["storage"][MEDIAN, lead - 1])
        if earlier != volume:
            day = self._day(lead)
            sentences.append(
                say("reservoirs.storage_change", day=day, earlier=earlier, volume=volume)
            )

        lead = change.shared_leads
        earlier = say.chance(change.p_shortfall_by[lead - 1])
        chance = say.chance(self._arrays["p_shortfall_by"][lead - 1])
        if earlier == MISSING:
            day = say.day(previous.end.last_day)
            earlier = say.chance(previous.chance)
            sentences.append(say("reservoirs.earlier_chance", day=day, earlier=earlier))
        elif earlier != chance:
            day = self._day(lead)
            sentences.append(
                say("reservoirs.chance_change", day=day, earlier=earlier, chance=chance)
            )
        if change.has_other_plan:
            sentences.append(say("reservoirs.plan_change"))
        return sentences

    def _release(self) -> list[str]:
        """Set the plan beside the safe releases, and say what those would leave."""
        if self.answer.verdict == "no_demand":
            return []
        total = self._volume(self._arrays["demand"].sum())
        sentences = [self.say("reservoirs.plan", volume=total), *self._safe_releases()]
        if self._arrays["safe_share"].max() > 1:
            sentences.append(self.say("reservoirs.no_advice"))
        return sentences

    def _safe_releases(self) -> list[str]:
        say = self.say
        shares = self._arrays["safe_share"]
        clauses = [self._safe_release(index) for index in range(len(shares))]
        # What is ample at 90% is so at 80% too, and what is nothing at 80% is so at 90% too.
        if shares.min() > AMPLE_SHARE:
            clauses = clauses[-1:]
        elif shares.max() < _LEAST_SHARE:
            clauses = clauses[:1]
        sentences = [say("reservoirs.safe", releases=say.names(clauses))]

        floor = self._arrays[self._floor]
        if shares.max() >= _LEAST_SHARE:
            key = f"draws_to_{self._floor}" if floor else "draws_to_empty"
            sentences.append(say(f"reservoirs.{key}", volume=self._volume(floor)))
        if shares.min() < _LEAST_SHARE:
            sentences.append(say(f"reservoirs.none_for_{self._floor}"))
        return sentences

    def _safe_release(self, index: int) -> str:
        percent = SAFE_DEPENDABILITIES[index]
        share = self._arrays["safe_share"][index]
        if share < _LEAST_SHARE:
            return self.say("reservoirs.safe_none", percent=percent)
        if share > AMPLE_SHARE:
            return self.say("reservoirs.safe_ample", percent=percent)
        return self.say(
            "reservoirs.safe_part",
            percent=percent,
            share=write_safe_share(self.say, share),
            volume=self._volume(self._arrays["safe_release"][index].sum()),
        )

    def _track_record(self) -> list[str]:
        say = self.say
        answer = self.answer
        arrays = self._arrays
        if not answer.is_verified:
            return []
        index = answer.checked_lead - 1
        sentences = [
            say(
                "reservoir_record.storage",
                years=int(arrays["years_verified"]),
                day=self._day(answer.checked_lead),
                held=int(arrays["years_in_range"][index]),
                error=write_volume(say, arrays["storage_error"][index], figures=2),
                usual=write_volume(say, arrays["storage_error_usual"][index], figures=2),
            )
        ]
        if answer.verdict != "no_demand":
            short = int(arrays["years_short"])
            warned = int(arrays["years_short_warned"])
            false_alarms = int(arrays["years_warned"]) - warned
            held_80, held_90 = arrays["years_safe_held"].tolist()
            sentences += [
                say(
                    "reservoir_record.shortfalls" if short else "reservoir_record.no_shortfalls",
                    count=short,
                    warned=warned,
                    false_alarms=say("reservoir_record.false_alarms", count=false_alarms),
                ),
                say("reservoir_record.safe", held_80=int(held_80), held_90=int(held_90)),
            ]
        if not arrays["past_storage_is_measured"]:
            sentences.append(say("reservoir_record.from_today"))
        return sentences

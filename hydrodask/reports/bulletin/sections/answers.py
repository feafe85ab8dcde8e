"""The four questions at the top of the page, each with its answer."""

import math
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from hydrodask.analysis.outlook.answers import WindowChance
from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.headline_table import headline_table
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.sentences import expected_rain, rank

_LEAST_FULL_BAR = 0.5
_MOST_NAMED = 3


@dataclass(frozen=True)
class Bar:
    group: str
    size: float
    """Negative is drier."""
    length: float
    """From 0 to 1. Weak pushes stay short even if there is no stronger one."""


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    details: list[str]
    tone: str = ""
    """The level that it is coloured as."""
    bars: list[Bar] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    """Its first row holds the headings."""
    rain: str = ""
    """A last line, on the rain in mm."""


class Answers(Section):
    template = "answers.html"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"headline": pd.concat(map(headline_table, self.contents.layers))}

    def answers(self, layer: Layer) -> list[Answer]:
        return [self._now(layer), self._next(layer), self._why(layer), self._trust(layer)]

    def definition(self) -> str:
        first = self.first
        sentences = [self.say("terms.drought", scale=first.scale)]
        if first.has_area and len(first.areas) > 1:
            sentences.append(self.say("terms.shares", noun=self.contents.noun(first, 1)))
        return " ".join(sentences)

    def _now(self, layer: Layer) -> Answer:
        say = self.say
        now = layer.drought_now
        headline = say(
            f"now.{now.verdict}",
            extent=self.contents.extent(layer, now.areas or now.not_over),
            not_over=self.contents.short_extent(layer, now.not_over),
        )
        details = []
        if now.areas and len(layer.areas) > 1:
            key = "now.chiefly" if len(now.areas) > _MOST_NAMED else "now.at"
            details.append(say(key, names=say.names(layer.names(now.areas)[:_MOST_NAMED])))
        short = bool(now.areas) or now.verdict == "not_over"
        details += self._sentences(layer, "now_in", now.courses | now.others, short)
        if now.part is not None:
            details.append(say("now.part", share=say.share(now.part)))
        for section in self.page.sections:
            details += section.lines_on_now(layer)
        tone = "drought" if now.areas else "easing" if now.not_over else ""
        rain = self._past_rain(layer)
        return Answer(say("now.question"), headline, [" ".join(details)], tone, rain=rain)

    def _past_rain(self, layer: Layer) -> str:
        say = self.say
        past = layer.past_season_rain
        if past is None:
            return ""
        fell = say(
            "rain.fell_with_gaps" if "no_data" in layer.drought_now.others else "rain.fell",
            months=layer.observed,
            rain=say.number(past.rain),
            normal=say.number(past.normal),
        )
        return f"{fell} {rank(say, past.drier_years, past.earlier_years)}"

    def _next(self, layer: Layer) -> Answer:
        say = self.say
        ahead = layer.drought_ahead
        details = []
        if ahead.alerted:
            headline = say(
                "next.alert" if len(ahead.by_level) == 1 else "next.alerts",
                extent=self.contents.extent(layer, ahead.alerted),
                level=say(f"alerts.{ahead.main_level}"),
            )
        else:
            headline = say(f"next.{ahead.verdict}")
        phrases = partial(self._sentences, layer, short=bool(ahead.alerted))
        if len(ahead.by_level) > 1:
            levels = phrases("level_in", ahead.by_level)
            details.append(say("next.levels", parts=say.names(levels, len(levels))))
        if layer.changes and layer.changes.groups:
            changes = phrases("change_in", layer.changes.groups)
            details.append(say("next.changes", parts=say.names(changes, len(changes))))
        details += phrases("next_in", ahead.others)
        rain = ""
        if coming := layer.coming_rain:
            expected = coming.expected
            amounts = (expected.low, expected.median, expected.high)
            rain = expected_rain(say, layer.coming, amounts, coming.normal)
        return Answer(
            say("next.question"),
            headline,
            [" ".join(details)],
            ahead.main_level,
            table=self._chances(ahead.chances),
            rain=rain,
        )

    def _chances(self, chances: list[WindowChance]) -> list[list[str]]:
        """A column for each window that has a chance."""
        say = self.say
        known = [each for each in chances if not math.isnan(each.chance)]
        if not any(each.chance or each.usual for each in known):
            return []
        rows = [
            [say("table.chance"), *(say.short_window(each.window) for each in known)],
            [say("next.this_month"), *(say.chance(each.chance) for each in known)],
        ]
        if not all(math.isnan(each.previous) for each in known):
            rows.append([say("next.last_month"), *(say.chance(each.previous) for each in known)])
        rows.append([say("next.usual"), *(say.percent(each.usual) for each in known)])
        return rows

    def _why(self, layer: Layer) -> Answer:
        say = self.say
        drivers = layer.drivers
        if not drivers.pushes:
            return Answer(say("why.question"), say("why.unknown"), [say("why.no_parts")])
        headline = say(f"why.{drivers.verdict}", driver=say(f"drivers_in_text.{drivers.leader}"))
        details = []
        for way, groups in {"drier": drivers.drier, "wetter": drivers.wetter}.items():
            if names := [say(f"drivers_in_text.{group}") for group in groups]:
                details.append(say(f"why.{way}", names=say.names(names, 8)))
        if layer.scale > 1:
            details.append(say("why.fallen"))
        details.append(say("why.caution"))
        full = max(_LEAST_FULL_BAR, *map(abs, drivers.pushes.values()))
        bars = [Bar(group, size, abs(size) / full) for group, size in drivers.pushes.items()]
        return Answer(say("why.question"), headline, [" ".join(details)], bars=bars)

    def _trust(self, layer: Layer) -> Answer:
        say = self.say
        trust = layer.trust
        if trust is None:
            headline = say("trust.not_verified")
            record = [say("trust.untested")]
        else:
            headline = say(f"trust.{trust.verdict}")
            record = [say(f"trust.{trust.record}_means")]
            if trust.lead in trust.caught:
                caught = say.share(trust.caught[trust.lead])
                record.append(say("trust.caught", share=caught, count=trust.lead))
            if trust.followed is not None:
                record.append(say("trust.followed", share=say.share(trust.followed)))
            if layer.lead != trust.lead and layer.lead in trust.caught:
                caught = say.share(trust.caught[layer.lead])
                record.append(say("trust.caught_sooner", share=caught, count=layer.lead))
            record.append(say("trust.rough", years=trust.years))
        return Answer(say("trust.question"), headline, [" ".join(record), self._look_back(layer)])

    def _look_back(self, layer: Layer) -> str:
        say = self.say
        back = layer.look_back
        if back is None:
            return ""
        sentences = [
            say(
                "look_back.rain",
                issue=back.issue,
                months=layer.window(layer.lead, 0),
                expected=say.number(back.expected.median),
                low=say.number(back.expected.low),
                high=say.number(back.expected.high),
                rain=say.number(back.rain),
            )
        ]
        chance = say.chance(back.chance)
        if drought := layer.drought_now.areas:
            extent = self.contents.extent(layer, drought)
            sentences.append(say("look_back.came", chance=chance, extent=extent))
            sentences.append(say(f"look_back.{back.warned}_warned"))
        else:
            sentences.append(say("look_back.none_came", chance=chance))
        return " ".join(sentences)

    def _sentences(
        self, layer: Layer, table: str, extents: dict[str, Extent], short: bool
    ) -> list[str]:
        """They are `short` under a headline that has said what the shares are of."""
        worded = self.contents.short_extent if short else self.contents.extent
        return [
            self.say(f"{table}.{name}", extent=worded(layer, extent))
            for name, extent in extents.items()
        ]

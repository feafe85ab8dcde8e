"""The four questions at the top of the page, each with its answer."""

from dataclasses import dataclass, field

from hydrodask.analysis.outlook.answers import LandInDrought
from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.record import record_sentence
from hydrodask.reports.bulletin.section import Section

_LEAST_FULL_BAR = 0.5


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


class Answers(Section):
    template = "answers.html"

    def answers(self, layer: Layer) -> list[Answer]:
        return [self._now(layer), self._next(layer), self._why(layer), self._trust(layer)]

    def _now(self, layer: Layer) -> Answer:
        say = self.say
        now = layer.drought_now
        details = [say("now.basis", months=layer.observed)]
        if now.land:
            headline = say("now.some", extent=self._land(now.land, now.land.share))
            details += self._land_details(layer, now.land)
        elif now.areas:
            headline = say("now.some", extent=self.contents.extent(layer, now.areas))
            details.append(say("now.at", names=say.names(layer.names(now.areas), 3)))
        else:
            headline = say(f"now.{now.verdict}")
        details += self._extents(layer, "now", now.others)
        for section in self.page.sections:
            details += section.lines_on_now(layer)
        tone = "drought" if now.verdict == "some" else ""
        return Answer(say("now.question"), headline, details, tone)

    def _land(self, land: LandInDrought, share: float) -> str:
        key = "extent.known" if land.has_gaps else "extent.area"
        return self.say(key, share=self.say.share(share))

    def _land_details(self, layer: Layer, land: LandInDrought) -> list[str]:
        say = self.say
        lines = []
        if land.severe_share > 0:
            lines.append(say("now.severe", extent=self._land(land, land.severe_share)))
        parts = [
            say("now.part", name=layer.areas.names[place], share=say.share(part))
            for place, part in land.parts.items()
        ]
        lines.append(say("now.parts", names=say.names(parts, 3)))
        total = len(layer.areas)
        noun = self.contents.noun(layer, total)
        lines.append(say("now.wholes", count=len(layer.drought_now.areas), total=total, noun=noun))
        return lines

    def _next(self, layer: Layer) -> Answer:
        say = self.say
        ahead = layer.drought_ahead
        headline = say(f"next.{ahead.verdict}", extent=self.contents.extent(layer, ahead.alerted))
        if ahead.alerted:
            details = self._alert_details(layer)
        elif ahead.mean_chance is None:
            details = [say("next.basis", months=layer.headline)]
        else:
            chance = say.chance(ahead.mean_chance)
            details = [say("next.calm", months=layer.headline, chance=chance)]
        if ahead.drought_alerted:
            details.append(say("next.continues", share=say.share(ahead.drought_alerted)))
        elif ahead.drought_alerted is not None:
            details.append(say("next.under_way"))
        details += self._extents(layer, "next", ahead.others)
        lowest_level = next(iter(ahead.by_level), "")
        return Answer(say("next.question"), headline, details, lowest_level)

    def _alert_details(self, layer: Layer) -> list[str]:
        say = self.say
        ahead = layer.drought_ahead
        chances = layer.ahead("p_drought")
        named = [
            f"{layer.areas.names[place]} ({say.chance(chances[place])})"
            for place in ahead.alerted.places
        ]
        lines = [say("next.chances", months=layer.headline, names=say.names(named, 3))]
        *lower, highest = ahead.by_level
        if lower:
            extent = self.contents.extent(layer, ahead.by_level[highest])
            lines.append(say(f"next.{highest}", extent=extent) + ".")
        return lines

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
        if layer.lead < layer.scale:
            details.append(say("why.fallen"))
        details.append(say("why.caution"))
        full = max(_LEAST_FULL_BAR, *map(abs, drivers.pushes.values()))
        bars = [Bar(group, size, abs(size) / full) for group, size in drivers.pushes.items()]
        return Answer(say("why.question"), headline, details, bars=bars)

    def _trust(self, layer: Layer) -> Answer:
        say = self.say
        trust = layer.trust
        if trust is None:
            return Answer(say("trust.question"), say("trust.not_verified"), [say("trust.untested")])
        details = [say(f"trust.{trust.record}_means")]
        if trust.missed is not None:
            details.append(say("trust.missed", share=say.share(trust.missed)))
        if trust.followed is not None:
            details.append(say("trust.followed", share=say.share(trust.followed)))
        place = trust.largest_tested
        details.append(f"{layer.areas.names[place]}: {record_sentence(say, layer, place)}")
        return Answer(say("trust.question"), say(f"trust.{trust.verdict}"), details)

    def _extents(self, layer: Layer, table: str, extents: dict[str, Extent]) -> list[str]:
        return [
            self.say(f"{table}.{name}", extent=self.contents.extent(layer, extent))
            for name, extent in extents.items()
        ]

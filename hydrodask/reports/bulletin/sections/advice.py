"""The agency's own advice for each level of alert that stands this month."""

from dataclasses import dataclass

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.verification.alerts import LEVELS, NO_DATA, WATCH
from hydrodask.reports.bulletin.section import Section


@dataclass(frozen=True)
class LevelAdvice:
    level: str
    names: str
    text: str


class AgencyAdvice(Section):
    template = "advice.html"

    def applies(self) -> bool:
        return any(self.contents.options.advice.model_dump().values())

    def by_level(self, layer: Layer) -> list[LevelAdvice]:
        """The highest level first."""
        unalerted = layer.extents(none=(layer.standing > NO_DATA) & (layer.standing < WATCH))
        return [
            LevelAdvice(level, self.say.names(layer.names(extent)), self._text(level))
            for level, extent in (layer.drought_ahead.by_level | unalerted).items()
            if self._text(level)
        ]

    def for_area(self, layer: Layer, place: int) -> str:
        level = layer.standing[place]
        if level == NO_DATA:
            return ""
        return self._text(LEVELS[level] if level >= WATCH else "none")

    def _text(self, level: str) -> str:
        return str(getattr(self.contents.options.advice, level)).strip()

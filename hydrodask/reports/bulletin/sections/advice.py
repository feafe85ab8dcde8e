"""The agency's own advice for each level of alert that stands this month."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import ENDED, NO_DROUGHT
from hydrodask.analysis.verification.alerts import LEVELS, WATCH
from hydrodask.core.arrays import Array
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
        unalerted = layer.extents(none=_is_clear(layer))
        return [
            LevelAdvice(level, self.say.names(layer.names(extent)), self._text(level))
            for level, extent in (layer.drought_ahead.by_level | unalerted).items()
            if self._text(level)
        ]

    def for_area(self, layer: Layer, place: int) -> str:
        level = layer.standing[place]
        if level >= WATCH:
            return self._text(LEVELS[level])
        return self._text("none") if _is_clear(layer)[place] else ""

    def _text(self, level: str) -> str:
        return str(getattr(self.contents.options.advice, level)).strip()


def _is_clear(layer: Layer) -> Array:
    """Advice for no alert must not reach where a drought is not over or data are missing."""
    return np.isin(layer.arrays["course"], (NO_DROUGHT, ENDED)) & (layer.standing < WATCH)

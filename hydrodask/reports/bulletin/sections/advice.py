"""The agency's own advice for each level of alert that stands this month."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import ENDED, NO_DROUGHT
from hydrodask.analysis.verification.alerts import ALERT_LEVELS, WATCH
from hydrodask.core.arrays import Array
from hydrodask.reports.bulletin.section import Section


@dataclass(frozen=True)
class LevelAdvice:
    level: str
    names: str
    """The areas at that level, as a written list."""
    text: str


class AgencyAdvice(Section):
    template = "advice.html"

    def applies(self) -> bool:
        return any(self.contents.options.advice.model_dump().values())

    def by_level(self, layer: Layer) -> list[LevelAdvice]:
        """The advice for each level that some area has, with the highest level first."""
        extents = layer.drought_ahead.by_level | layer.extents(none=_is_clear(layer))
        advice = []
        for level, extent in extents.items():
            text = self._text(level)
            if text:
                advice.append(LevelAdvice(level, self.say.names(layer.names(extent)), text))
        return advice

    def for_area(self, layer: Layer, area: int) -> str:
        """The advice for one area's card, which is empty if none applies."""
        level = layer.standing[area]
        if level >= WATCH:
            return self._text(ALERT_LEVELS[level])
        return self._text("none") if _is_clear(layer)[area] else ""

    def _text(self, level: str) -> str:
        return str(getattr(self.contents.options.advice, level)).strip()


def _is_clear(layer: Layer) -> Array:
    """A mask of the areas that get the advice for no alert.

    That advice must not reach an area whose drought is not over, or whose data are missing.
    """
    has_no_drought = np.isin(layer.arrays["course"], (NO_DROUGHT, ENDED))
    return has_no_drought & (layer.standing < WATCH)

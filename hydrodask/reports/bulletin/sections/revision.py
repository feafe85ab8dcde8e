"""That this edition replaces an earlier one of the same month, and what changed."""

import numpy as np

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.revision import Revision
from hydrodask.reports.bulletin.section import Section

# Smaller changes would be written as 0.
_LEAST_SPI = 0.005
_LEAST_CHANCE = 0.005


def edition_folder(number: int) -> str:
    """Where, in the month's folder, an edition is kept once another replaces it."""
    return f"revision-{number}"


class RevisionNotice(Section):
    template = "revision.html"
    on_region_pages = False

    def applies(self) -> bool:
        return self.outlook.revision is not None

    @property
    def revision(self) -> Revision:
        assert self.outlook.revision is not None
        return self.outlook.revision

    def notice(self) -> list[str]:
        """For the top of the page: what it replaces, and whether any alert is different."""
        say = self.say
        date = self.revision.replaces
        replaces = say("revision.replaces", date=say.day(date)) if date else say("revision.undated")
        if self.first.key not in self.revision.layers:
            return [replaces, say("revision.not_compared")]
        parts = [
            say(f"revision_in.{kind}", extent=self.contents.extent(self.first, extent))
            for kind, extent in self._extents(self.first).items()
            if kind.startswith("alert_")
        ]
        if parts:
            return [replaces, say("revision.alerts", parts=say.names(parts))]
        if len(self.contents.layers) == 1 and "data_lost" not in self._extents(self.first):
            return [replaces, say("revision.same_alerts")]
        return [replaces]

    def lines(self, layer: Layer) -> list[str]:
        say = self.say
        changes = self.revision.layers.get(layer.key)
        if changes is None:
            return [say("revision.not_compared")]
        lines = [
            say(
                f"revision.{kind}",
                extent=self.contents.extent(layer, extent),
                names=say.names(layer.names(extent)),
            )
            for kind, extent in self._extents(layer).items()
        ]
        if changes.spi_moved >= _LEAST_SPI:
            change = say.number(changes.spi_moved, 2)
            lines.append(say("revision.spi_moved", months=layer.observed, change=change))
        if changes.chance_moved >= _LEAST_CHANCE:
            lines.append(say("revision.chance_moved", count=round(100 * changes.chance_moved)))
        return lines or [say("revision.other_figures")]

    def earlier_page(self) -> str | None:
        """Its address, unless the page is printed or that edition has been cleared away."""
        if self.page.printing or not self.contents.has_earlier_edition:
            return None
        return f"{edition_folder(self.revision.number - 1)}/bulletin.html"

    def _extents(self, layer: Layer) -> dict[str, Extent]:
        areas = self.revision.layers[layer.key].areas
        return layer.extents(**{kind: np.isin(layer.areas.ids, ids) for kind, ids in areas.items()})

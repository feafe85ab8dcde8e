"""That this edition replaces an earlier one of the same month, and what changed."""

import numpy as np

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.revision import ALERT_CHANGES, INFLOW, Revision, edition_folder
from hydrodask.reports.bulletin.section import Section

# Smaller changes would be written as 0.
_LEAST_SPI = 0.005
_LEAST_CHANCE = 0.005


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
        news = [
            *self._alerts_of_first(),
            *self._removed(self.first.key),
            *self._alerts_of("districts"),
            *self._alerts_of(INFLOW),
            *self._dropped(),
        ]
        if self._has_same_alerts():
            news = [say("revision.same_alerts")]
        return [replaces, *news, *self._trigger()]

    def lines(self, layer: Layer) -> list[str]:
        """The first layer's also tell of the rest."""
        lines = self._layer_lines(layer)
        if layer is self.first:
            lines += self._alerts_of("districts")
            lines += self._river_lines() + self._dropped()
        return lines or [self.say("revision.other_figures")]

    def earlier_page(self) -> str | None:
        """Its address, unless the page is printed or that edition has been cleared away."""
        if self.page.printing or not self.contents.has_earlier_edition:
            return None
        return f"{edition_folder(self.revision.number - 1)}/bulletin.html"

    def _alerts_of_first(self) -> list[str]:
        parts = [
            self.say(f"revision_in.{kind}", extent=self.contents.extent(self.first, extent))
            for kind, extent in self._extents(self.first.key).items()
            if kind in ALERT_CHANGES
        ]
        return [self.say("revision.alerts", parts=self.say.names(parts))] if parts else []

    def _alerts_of(self, key: str) -> list[str]:
        if key not in self.outlook.alerted_parts:
            return []
        part = self._part_name(key)
        if key not in self.revision.layers:
            return [self.say("revision.part_not_compared", part=part)]
        if self.revision.layers[key].has_same_alerts:
            return []
        return [self.say("revision.other_alerts", part=part)]

    def _has_same_alerts(self) -> bool:
        compared = self.revision.layers
        return not self._dropped() and all(
            key in compared and compared[key].has_same_alerts for key in self.outlook.alerted_parts
        )

    def _trigger(self) -> list[str]:
        is_same = all(changes.has_same_trigger for changes in self.revision.layers.values())
        return [] if is_same else [self.say("revision.other_trigger")]

    def _layer_lines(self, layer: Layer) -> list[str]:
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
            for kind, extent in self._extents(layer.key).items()
        ]
        lines += self._removed(layer.key)
        if changes.spi_moved >= _LEAST_SPI:
            change = say.number(changes.spi_moved, 2)
            lines.append(say("revision.spi_moved", months=layer.observed, change=change))
        if changes.chance_moved >= _LEAST_CHANCE:
            lines.append(say("revision.chance_moved", count=round(100 * changes.chance_moved)))
        return lines

    def _river_lines(self) -> list[str]:
        say = self.say
        gauges = self.outlook.inflow
        if gauges is None:
            return []
        changes = self.revision.layers.get(INFLOW)
        if changes is None:
            return self._alerts_of(INFLOW)
        lines = [
            say(f"revision_flow.{kind}", names=say.names(gauges.names(extent)))
            for kind, extent in self._extents(INFLOW).items()
            if kind in (*ALERT_CHANGES, "data_lost")
        ]
        lines += self._removed(INFLOW)
        if changes.spi_moved >= _LEAST_SPI:
            lines.append(say("revision_flow.ssi_moved", change=say.number(changes.spi_moved, 2)))
        if changes.chance_moved >= _LEAST_CHANCE:
            lines.append(say("revision_flow.chance_moved", count=round(100 * changes.chance_moved)))
        return lines

    def _removed(self, key: str) -> list[str]:
        # A rerun that only puts something back is the same revision, and must not call it gone.
        covered = set(self.outlook.alerted_parts[key].areas.names)
        names = [name for name in self.revision.layers[key].removed if name not in covered]
        return [self.say("revision.removed", names=self.say.names(names))] if names else []

    def _dropped(self) -> list[str]:
        gone = [key for key in self.revision.dropped if key not in self.outlook.alerted_parts]
        names = [self._part_name(key) for key in gone]
        return [self.say("revision.removed", names=self.say.names(names))] if names else []

    def _part_name(self, key: str) -> str:
        if key == INFLOW:
            return self.say("revision_flow.name")
        return self.contents.districts_label or self.say("nouns.districts")

    def _extents(self, key: str) -> dict[str, Extent]:
        part = self.outlook.alerted_parts[key]
        areas = self.revision.layers[key].areas
        return part.extents(**{kind: np.isin(part.areas.ids, ids) for kind, ids in areas.items()})

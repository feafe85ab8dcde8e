"""The notice that this edition replaces an earlier one of the same issue, and what changed.

A part of the bulletin is a layer of areas or the rivers, and `key` names one.
"""

import numpy as np

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.revision import ALERT_CHANGES, INFLOW, Revision, edition_folder
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.reservoirs.overview import MOST_IN_FULL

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
        """The sentences at the top of the page: what this replaces, and whether alerts differ."""
        say = self.say
        date = self.revision.replaces
        replaces = say("revision.replaces", date=say.day(date)) if date else say("revision.undated")
        if self.main_layer.key not in self.revision.layers:
            return [replaces, *self._reservoir_changes(), say("revision.not_compared")]
        changes = [
            *self._main_layer_alert_changes(),
            *self._removed_areas(self.main_layer.key),
            *self._other_layers_alert_changes(),
            *self._other_part_alert_changes(INFLOW),
            *self._dropped_parts(),
        ]
        if self._has_same_alerts():
            changes = [say("revision.same_alerts")]
        if not all(layer.has_same_ten_day_levels for layer in self.revision.layers.values()):
            changes.insert(0, say("revision.other_ten_day_levels"))
        return [replaces, *self._reservoir_changes(), *changes, *self._trigger_change()]

    def lines(self, layer: Layer) -> list[str]:
        """List what changed in a layer. The main layer's list covers the other parts too."""
        lines = self._layer_lines(layer)
        if layer is self.main_layer:
            lines += self._other_layers_alert_changes()
            lines += self._river_lines() + self._dropped_parts()
            lines += self._reservoir_changes(most_in_full=None)
        return lines or [self.say("revision.other_figures")]

    def earlier_page(self) -> str | None:
        """The address of the replaced edition, or None in print or if it has been removed."""
        if self.page.printing or not self.contents.has_earlier_edition:
            return None
        return f"{edition_folder(self.revision.number - 1)}/bulletin.html"

    def _main_layer_alert_changes(self) -> list[str]:
        """Say in how much of the main layer the alert changed, and in which way."""
        phrases = []
        for kind, areas in self._changed_areas(self.main_layer.key).items():
            if kind in ALERT_CHANGES:
                extent = self.contents.describe_extent(self.main_layer, areas)
                phrases.append(self.say(f"revision_in.{kind}", extent=extent))
        if not phrases:
            return []
        return [self.say("revision.alerts", parts=self.say.names(phrases))]

    def _other_layers_alert_changes(self) -> list[str]:
        sentences = []
        for layer in self.contents.layers[1:]:
            sentences += self._other_part_alert_changes(layer.key)
        return sentences

    def _other_part_alert_changes(self, key: str) -> list[str]:
        """Say only whether the alerts of a layer or of the rivers changed."""
        if key not in self.outlook.alert_layers:
            return []
        part = self._part_name(key)
        if key not in self.revision.layers:
            return [self.say("revision.part_not_compared", part=part)]
        if self.revision.layers[key].has_same_alerts:
            return []
        return [self.say("revision.other_alerts", part=part)]

    def _has_same_alerts(self) -> bool:
        """Whether every part was compared with the earlier edition, and has the same alerts."""
        if self._dropped_parts():
            return False
        compared = self.revision.layers
        return all(
            key in compared and compared[key].has_same_alerts for key in self.outlook.alert_layers
        )

    def _trigger_change(self) -> list[str]:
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
                extent=self.contents.describe_extent(layer, extent),
                names=say.names(layer.names(extent)),
            )
            for kind, extent in self._changed_areas(layer.key).items()
        ]
        lines += self._removed_areas(layer.key)
        if changes.spi_moved >= _LEAST_SPI:
            change = say.number(changes.spi_moved, digits=2)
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
            return self._other_part_alert_changes(INFLOW)
        lines = [
            say(f"revision_flow.{kind}", names=say.names(gauges.names(extent)))
            for kind, extent in self._changed_areas(INFLOW).items()
            if kind in (*ALERT_CHANGES, "data_lost")
        ]
        lines += self._removed_areas(INFLOW)
        if changes.spi_moved >= _LEAST_SPI:
            change = say.number(changes.spi_moved, digits=2)
            lines.append(say("revision_flow.ssi_moved", change=change))
        if changes.chance_moved >= _LEAST_CHANCE:
            lines.append(say("revision_flow.chance_moved", count=round(100 * changes.chance_moved)))
        return lines

    def _reservoir_changes(self, most_in_full: int | None = MOST_IN_FULL) -> list[str]:
        """Say whose answer changed and how, or only whose if there are more than `most_in_full`."""
        say = self.say
        changes = self.revision.reservoirs
        answers = self.outlook.reservoirs.worst_first if self.outlook.reservoirs else []
        changed = [answer for answer in answers if answer.name in changes.earlier_verdicts]
        sentences = [
            say(
                "reservoir_revision.verdict",
                name=answer.name,
                earlier=say(f"reservoir_verdicts.{changes.earlier_verdicts[answer.name]}"),
                answer=say(f"reservoir_verdicts.{answer.verdict}"),
            )
            for answer in changed
        ]
        if most_in_full is not None and len(changed) > most_in_full:
            names = say.names([answer.name for answer in changed])
            sentences = [say("reservoir_revision.verdicts", names=names)]
        # A rerun that only puts a reservoir back is the same revision, and must not call it gone.
        covered = {answer.name for answer in answers}
        names_by_text = {
            "reservoir_revision.figures": changes.other_figures,
            "reservoir_revision.added": changes.added,
            "revision.removed": [name for name in changes.removed if name not in covered],
        }
        sentences += [
            say(key, names=say.names(each)) for key, each in names_by_text.items() if each
        ]
        return sentences

    def _removed_areas(self, key: str) -> list[str]:
        """Name the areas of a part that the earlier edition had and this one lacks."""
        # A rerun that only puts something back is the same revision, and must not call it gone.
        areas = self.outlook.alert_layers[key].areas
        changes = self.revision.layers[key]
        covered = set(areas.ids if changes.removed_ids else areas.names)
        names = []
        for name, area_id in zip(
            changes.removed, changes.removed_ids or changes.removed, strict=True
        ):
            if area_id not in covered:
                has_namesake = any(f"{other} (".startswith(f"{name} (") for other in areas.names)
                names.append(f"{name} ({area_id})" if has_namesake else name)
        return [self.say("revision.removed", names=self.say.names(names))] if names else []

    def _dropped_parts(self) -> list[str]:
        """Name the whole parts that the earlier edition had and this one lacks."""
        gone = [key for key in self.revision.dropped if key not in self.outlook.alert_layers]
        names = [self._part_name(key) for key in gone]
        return [self.say("revision.removed", names=self.say.names(names))] if names else []

    def _part_name(self, key: str) -> str:
        if key == INFLOW:
            return self.say("revision_flow.name")
        return self.contents.plural(key)

    def _changed_areas(self, key: str) -> dict[str, Extent]:
        """The areas of a part that changed, by the kind of change."""
        part = self.outlook.alert_layers[key]
        changed_ids = self.revision.layers[key].areas
        masks = {kind: np.isin(part.areas.ids, ids) for kind, ids in changed_ids.items()}
        return part.extents(**masks)

"""What has changed since the last bulletin."""

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.section import Section


class SinceLastIssue(Section):
    template = "changes.html"

    def lines(self, layer: Layer) -> list[str]:
        say = self.say
        courses = layer.drought_now.courses
        turns = {name: areas for name, areas in courses.items() if name in ("begun", "ended")}
        if layer.changes is None:
            return [*self._named(layer, turns), say("changes.nothing_earlier")]
        lines = self._named(layer, turns | layer.changes.groups)
        if areas := layer.drought_ahead.others.get("lower_in_drought"):
            lines.append(say("next_in.lower_in_drought", extent=self.contents.extent(layer, areas)))
        if layer.changes.watch_is_new:
            lines.append(say("changes.no_watch"))
        return lines or [say("changes.none")]

    def _named(self, layer: Layer, groups: dict[str, Extent]) -> list[str]:
        return [
            self.say(
                f"changes.{name}",
                extent=self.contents.extent(layer, extent),
                names=self.say.names(layer.names(extent)),
            )
            for name, extent in groups.items()
        ]

"""What has changed since the last bulletin."""

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.section import Section


class SinceLastIssue(Section):
    template = "changes.html"

    def lines(self, layer: Layer) -> list[str]:
        say = self.say
        if layer.changes is None:
            return [say("changes.nothing_earlier")]
        lines = [
            say(f"changes.{name}", count=len(extent), names=say.names(layer.names(extent), 4))
            for name, extent in layer.changes.groups.items()
        ]
        if layer.changes.watch_is_new:
            lines.append(say("changes.no_watch"))
        return lines or [say("changes.none")]

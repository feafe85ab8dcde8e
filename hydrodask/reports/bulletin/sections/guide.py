"""How to read the bulletin, beside the largest area's record as an example."""

from hydrodask.reports.bulletin.record import record_strip
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.chart import Chart

_POINTS = ("drought", "levels", "no_alert", "record", "limits")


class Guide(Section):
    template = "guide.html"

    def strip(self) -> Chart | None:
        return record_strip(self.say, self.first, self.first.largest_first[0])

    def points(self) -> list[str]:
        thresholds = self.outlook.alerting.thresholds_by_level
        levels = {level: self.say.percent(chance) for level, chance in thresholds.items()}
        return [self.say(f"brief.{point}", scale=self.first.scale, **levels) for point in _POINTS]

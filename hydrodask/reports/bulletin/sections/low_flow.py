"""One sentence on the rivers, near the top: where low flow is alerted."""

from hydrodask.analysis.verification.alerts import NO_DATA
from hydrodask.reports.bulletin.section import Section


class LowFlowHeadline(Section):
    template = "low_flow.html"
    on_region_pages = False

    def applies(self) -> bool:
        return self.outlook.inflow is not None

    def headline(self) -> str:
        gauges = self.outlook.inflow
        assert gauges is not None
        month = gauges.window(1, gauges.lead)
        if gauges.alerted:
            names = self.say.names(gauges.names(gauges.alerted))
            return self.say("flow.alerted", month=month, names=names)
        has_forecast = (gauges.standing > NO_DATA).any()
        return self.say("flow.calm" if has_forecast else "flow.unknown", month=month)

"""The maps under the answers: the SPI now, the alert, and the ocean that the forecast read."""

from hydrodask.reports.bulletin.section import Section


class HeadlineMaps(Section):
    template = "headline_maps.html"

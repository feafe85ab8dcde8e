"""The forecaster's own words."""

from hydrodask.reports.bulletin.section import Section


class ForecastersNote(Section):
    template = "forecasters_note.html"

    def applies(self) -> bool:
        return bool(self.contents.options.note)

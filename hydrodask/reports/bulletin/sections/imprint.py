"""The end of the brief: where the data came from, and who signs."""

from hydrodask.reports.bulletin.section import Section


class Imprint(Section):
    template = "imprint.html"

    def sources(self) -> str:
        """In the agency's own words, if it has any."""
        named = [
            self.say(f"sources.{kind}", names=self.say.names(names))
            for kind, names in self.outlook.sources.items()
        ]
        return self.contents.options.sources.strip().removesuffix(".") or "; ".join(named)

    def place_and_date(self) -> str:
        signature = self.contents.options.signature
        assert signature is not None
        return ", ".join(filter(None, [signature.place, self.say.day(self.contents.date_of_issue)]))

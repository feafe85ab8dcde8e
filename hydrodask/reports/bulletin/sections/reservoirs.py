"""Will the reservoirs last? The answers stand near the top, and each has a card in the annex."""

from itertools import groupby

import pandas as pd

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, ReservoirAnswer, Reservoirs
from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.chart import Chart
from hydrodask.reports.reservoirs.charts import storage_charts
from hydrodask.reports.reservoirs.overview import MOST_IN_FULL, overview_sentences, overview_table
from hydrodask.reports.reservoirs.page_tables import PageTable, page_tables
from hydrodask.reports.reservoirs.sentences import ReservoirSentences
from hydrodask.reports.reservoirs.tables import reservoir_tables

# The class of each answer's badge. An answer that is no alarm gets bare paper, and never green.
_BADGES = {
    "no_data": "no_data",
    "probably_lasts": "watch",
    "at_risk": "possible",
    "likely_short": "likely",
}


class ReservoirOutlooks(Section):
    template = "reservoirs.html"
    on_region_pages = False

    def applies(self) -> bool:
        return self.outlook.reservoirs is not None

    def links(self) -> dict[str, str]:
        return {RESERVOIRS: self.say("reservoirs.title")}

    def method_notes(self) -> list[str]:
        return [self.say("reservoirs.method")]

    def tables(self) -> dict[str, pd.DataFrame]:
        return reservoir_tables(self.reservoirs, self.outlook.issue.name)

    @property
    def reservoirs(self) -> Reservoirs:
        assert self.outlook.reservoirs is not None
        return self.outlook.reservoirs

    @property
    def are_many(self) -> bool:
        return len(self.reservoirs.answers) > MOST_IN_FULL

    def anchor(self, answer: ReservoirAnswer) -> str:
        return f"{RESERVOIRS}-{self.reservoirs.answers.index(answer)}"

    def style(self, answer: ReservoirAnswer) -> str:
        """The class of an answer's badge, and of the bar beside its sentences."""
        return _BADGES.get(answer.verdict, "watch" if answer.has_low_water else "none")

    def sentences(self, answer: ReservoirAnswer) -> ReservoirSentences:
        return ReservoirSentences(self.say, answer)

    def charts(self, answer: ReservoirAnswer) -> list[Chart]:
        return storage_charts(self.say, answer)

    def card_tables(self, answer: ReservoirAnswer) -> list[PageTable]:
        return page_tables(self.say, answer)

    def overview_sentences(self) -> list[str]:
        return overview_sentences(self.say, self.reservoirs)

    def overview_table(self) -> PageTable:
        return overview_table(self.say, self.reservoirs)

    def groups(self, table: PageTable) -> list[tuple[str, int]]:
        """The upper row of a table's headings, each with its number of columns, if it has one."""
        names = [column.group for column in table.columns]
        if not any(names):
            return []
        return [(name, len(list(run))) for name, run in groupby(names)]

    def rows(self, table: PageTable) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells(self.say) for column in table.columns), strict=True))

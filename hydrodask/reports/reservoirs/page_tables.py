"""The tables that a page shows of one reservoir. Most have a row for each period."""

from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, ReservoirAnswer
from hydrodask.analysis.reservoirs.figures import SAFE_DEPENDABILITIES, YEAR_TYPES
from hydrodask.core.arrays import Array
from hydrodask.reports.language.words import Words
from hydrodask.reports.reservoirs.amounts import LEVEL_DECIMALS, decimals
from hydrodask.reports.reservoirs.tables import PLANS
from hydrodask.stats.intervals import MEDIAN


@dataclass(frozen=True)
class PageColumn:
    """A column of numbers, or of texts, under its own heading and that of its group."""

    group: str
    heading: str
    values: Array | list[str]
    decimals: int = 0

    def cells(self, say: Words) -> list[str]:
        if isinstance(self.values, list):
            return self.values
        return [say.number(value, self.decimals) for value in self.values]


@dataclass(frozen=True)
class PageTable:
    caption: str
    source: str
    """The name of the CSV table that holds its figures."""
    columns: list[PageColumn]
    note: str = ""
    is_folded: bool = False
    """Whether a bulletin on a screen shows it only when the reader asks."""


def page_tables(say: Words, answer: ReservoirAnswer) -> list[PageTable]:
    """Return a reservoir's tables, in the page's order."""
    if not answer.has_outlook:
        return []
    tables = _PageTables(say, answer)
    releases = [] if answer.verdict == "no_demand" else [tables.releases()]
    year_plans = [tables.year_plan(year_type) for year_type in YEAR_TYPES]
    return [*releases, tables.storage(), tables.year_totals(), *year_plans]


@dataclass(frozen=True)
class _PageTables:
    say: Words
    answer: ReservoirAnswer

    def releases(self) -> PageTable:
        arrays = self.answer.arrays
        columns = [self._periods(), *self._flow(self._text("plan"), arrays["demand"])]
        for percent, safe in zip(SAFE_DEPENDABILITIES, arrays["safe_release"], strict=True):
            columns += self._flow(self._text("safe", percent=percent), safe)
        return PageTable(self._text("releases"), RESERVOIRS, columns, self._text("about_releases"))

    def storage(self) -> PageTable:
        answer = self.answer
        arrays = answer.arrays
        median = arrays["storage"][MEDIAN]
        low, high = answer.storage_range
        group = self._text("storage_in", units=self._units)
        columns = [self._periods()]
        for key, volumes in {"low": low, "median": median, "high": high}.items():
            columns.append(PageColumn(group, self._text(key), volumes, self._storage_decimals))
        columns += self._levels("", median)

        chances = {
            self._text("shortfall"): arrays["p_shortfall"],
            self._text("spill"): arrays["p_spill"],
        }
        for name, index in answer.curves.items():
            chances[self._text("under", curve=name)] = arrays["p_under_curve"][index]
        for heading, shares in chances.items():
            cells = [self.say.chance(share) for share in shares]
            columns.append(PageColumn(self._text("chance"), heading, cells))
        return PageTable(self._text("storage"), RESERVOIRS, columns, self._text("about_storage"))

    def year_totals(self) -> PageTable:
        arrays = self.answer.arrays
        terms = ["inflow", "release", "shortfall", "spill"]
        if arrays["plan_evaporation"].any():
            terms.append("evaporation")
        rows = {self._text(term): arrays[f"plan_{term}"].sum(axis=1) for term in terms}
        rows[self._text("final")] = arrays["plan_storage"][:, -1]
        columns = [PageColumn("", "", list(rows))]
        for year_type, volumes in zip(YEAR_TYPES, np.transpose(list(rows.values())), strict=True):
            heading = self.say(f"reservoir_years.{year_type}")
            columns.append(PageColumn("", heading, volumes, self._storage_decimals))
        note = self._text("about_years")
        return PageTable(self._text("year_totals", units=self._units), PLANS, columns, note)

    def year_plan(self, year_type: str) -> PageTable:
        index = list(YEAR_TYPES).index(year_type)
        arrays = self.answer.arrays
        columns = [self._periods()]
        for term in ("inflow", "release"):
            columns += self._flow(self._text(term), arrays[f"plan_{term}"][index])
        for term in ("shortfall", "spill"):
            columns += self._flow(self._text(term), arrays[f"plan_{term}"][index])[:1]
        storage = arrays["plan_storage"][index]
        group = self._text("final")
        columns.append(PageColumn(group, self._units, storage, self._storage_decimals))
        columns += self._levels(group, storage)
        caption = self._text("year_plan", year=self.say(f"reservoir_years.{year_type}"))
        return PageTable(caption, PLANS, columns, is_folded=True)

    def _flow(self, group: str, volumes: Array) -> list[PageColumn]:
        """Return a flow as a volume and as a rate, with the decimals that suit the plan."""
        arrays = self.answer.arrays
        typical = arrays["demand"] if arrays["demand"].any() else arrays["inflow"][MEDIAN]
        rate = self.answer.rate
        rate_units = self.say("flow.m3_a_second")
        return [
            PageColumn(group, self._units, volumes, decimals(typical)),
            PageColumn(group, rate_units, rate(volumes), decimals(rate(typical))),
        ]

    @property
    def _units(self) -> str:
        return self.say("reservoirs.units")

    def _text(self, key: str, **values: object) -> str:
        return self.say(f"reservoir_tables.{key}", **values)

    @property
    def _storage_decimals(self) -> int:
        return decimals(self.answer.arrays["capacity"])

    def _periods(self) -> PageColumn:
        leads = range(1, self.answer.ahead.length + 1)
        periods = [self.say.short_period(self.answer.window(lead)) for lead in leads]
        return PageColumn("", self._text("period"), periods)

    def _levels(self, group: str, storage: Array) -> list[PageColumn]:
        if not self.answer.level_units:
            return []
        heading = self._text("level", units=self.answer.level_units)
        return [PageColumn(group, heading, self.answer.level(storage), LEVEL_DECIMALS)]

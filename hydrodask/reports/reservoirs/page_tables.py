"""The tables that a page shows of one reservoir. A row is a period, or a kind of year."""

from dataclasses import dataclass

from hydrodask.analysis.outlook.reservoir_answers import RESERVOIRS, ReservoirAnswer
from hydrodask.analysis.reservoirs.figures import SAFE_DEPENDABILITIES, YEAR_TYPES
from hydrodask.core.arrays import Array
from hydrodask.reports.language.words import Words
from hydrodask.reports.reservoirs.amounts import LEVEL_DECIMALS, decimals, write_period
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
    return [*releases, tables.storage(), tables.year_totals(), tables.year_plans()]


@dataclass(frozen=True)
class _PageTables:
    say: Words
    answer: ReservoirAnswer

    def releases(self) -> PageTable:
        say = self.say
        arrays = self.answer.arrays
        releases = {self._text("plan"): arrays["demand"]}
        for percent, safe in zip(SAFE_DEPENDABILITIES, arrays["safe_release"], strict=True):
            releases[self._text("safe", percent=percent)] = safe
        volume_decimals = decimals(arrays["demand"])
        rate_decimals = decimals(self.answer.rate(arrays["demand"]))
        columns = [self._periods()]
        for group, volumes in releases.items():
            columns += [
                PageColumn(group, say("flow.million_m3"), volumes, volume_decimals),
                PageColumn(
                    group, say("flow.m3_a_second"), self.answer.rate(volumes), rate_decimals
                ),
            ]
        return PageTable(self._text("releases"), RESERVOIRS, columns, self._text("about_releases"))

    def storage(self) -> PageTable:
        answer = self.answer
        arrays = answer.arrays
        median = arrays["storage"][MEDIAN]
        low, high = answer.storage_range
        group = self._text("storage_in", units=self.say("flow.million_m3"))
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
        columns = [PageColumn("", "", self._year_names())]
        for term in terms:
            totals = arrays[f"plan_{term}"].sum(axis=1)
            columns.append(PageColumn("", self._text(term), totals, self._storage_decimals))
        final = arrays["plan_storage"][:, -1]
        columns.append(PageColumn("", self._text("final"), final, self._storage_decimals))
        caption = self._text("year_totals", units=self.say("flow.million_m3"))
        notes = (
            ["about_years", "dry_year_flatters"]
            if self.answer.dry_year_flatters
            else ["about_years"]
        )
        return PageTable(caption, PLANS, columns, " ".join(map(self._text, notes)))

    def year_plans(self) -> PageTable:
        arrays = self.answer.arrays
        terms = ["inflow", "release"]
        terms += [term for term in ("shortfall", "spill") if arrays[f"plan_{term}"].any()]
        flow_decimals = decimals(arrays["demand"] if arrays["demand"].any() else arrays["inflow"])
        columns = [self._periods()]
        for index, group in enumerate(self._year_names()):
            for term in terms:
                volumes = arrays[f"plan_{term}"][index]
                columns.append(PageColumn(group, self._text(term), volumes, flow_decimals))
            storage = arrays["plan_storage"][index]
            columns.append(PageColumn(group, self._text("stored"), storage, self._storage_decimals))
            columns += self._levels(group, storage)
        caption = self._text("year_plans", units=self.say("flow.million_m3"))
        return PageTable(caption, PLANS, columns, is_folded=True)

    def _text(self, key: str, **values: object) -> str:
        return self.say(f"reservoir_tables.{key}", **values)

    @property
    def _storage_decimals(self) -> int:
        return decimals(self.answer.arrays["capacity"])

    def _periods(self) -> PageColumn:
        leads = range(1, self.answer.ahead.length + 1)
        periods = [write_period(self.say, self.answer.window(lead)) for lead in leads]
        return PageColumn("", self._text("period"), periods)

    def _year_names(self) -> list[str]:
        return [self.say(f"reservoir_years.{year_type}") for year_type in YEAR_TYPES]

    def _levels(self, group: str, storage: Array) -> list[PageColumn]:
        if not self.answer.level_units:
            return []
        heading = self._text("level", units=self.answer.level_units)
        return [PageColumn(group, heading, self.answer.level(storage), LEVEL_DECIMALS)]

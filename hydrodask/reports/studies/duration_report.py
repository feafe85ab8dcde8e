"""The report on flow-duration curves and dependable flow."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.flow_duration import DEPENDABLE
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.duration_charts import DurationCharts, season_names
from hydrodask.reports.studies.duration_tables import WHOLE_YEAR, DurationTables, period_codes
from hydrodask.reports.studies.report import Block, Chapter, Excerpt, Part

_SUMMARY_SITES = 10
_FLOW_COLUMNS = [f"q{percent}{end}" for percent in DEPENDABLE for end in ("", "_low", "_high")]
_MOST_DECIMALS = 3


@dataclass(frozen=True)
class DurationReport:
    """The study in one language."""

    say: Words
    curves: xr.Dataset
    tables: DurationTables
    sample: SiteSample

    def part(self) -> Part:
        say = self.say
        chapters = [self._whole_year(), self._reading(), Chapter(say("duration.by_site"))]
        if self._periods:
            chapters.insert(0, self._dependable())
        names = self.sample.sites.names()
        charted = self.sample.gather(self.curves, self.sample.charted)
        for name, array in charted.data_vars.items():
            array.attrs = self.curves[name].attrs
        for row, site in enumerate(self.sample.charted):
            blocks = self._site_blocks(site, charted.isel(site_number=row))
            chapters.append(Chapter(names[site], blocks, is_subchapter=True))
        further = [self.tables.q80, self.tables.curves]
        return Part(say("duration.title"), self._about(), chapters, further)

    def summary(self) -> list[str]:
        """Return the lines for the terminal, with the year's flows at the first few sites."""
        names = self.sample.sites.names()
        rows = self.tables.main.rows
        lines = [self._about()]
        for site, row in rows[rows["period"] == WHOLE_YEAR].head(_SUMMARY_SITES).iterrows():
            flows = row[[f"q{percent}" for percent in DEPENDABLE]].astype(float)
            decimals = _decimals(flows.to_frame())
            texts = [
                f"{str(name).upper()} {self.say.number(flow, decimals)}"
                for name, flow in flows.items()
            ]
            lines.append(f"  {names[int(str(site))]}, whole year: {', '.join(texts)}")
        return lines

    @property
    def _periods(self) -> dict[str, str]:
        """The page's name for each period of the year, by its code in the tables."""
        by = self.curves.attrs["by"]
        return dict(zip(period_codes(by), season_names(self.say, by), strict=True))

    @property
    def _words(self) -> dict[str, str]:
        """The values that most of the sentences name."""
        say = self.say
        return {
            "flows": say(f"duration.flows.{self.curves.attrs['period']}"),
            "units": say.units(self.curves["flow"].attrs["units"]),
            "period": say(f"periods.{self.curves.attrs['by']}", count=1),
        }

    def _about(self) -> str:
        return self.say("duration.about", **self._words)

    def _dependable(self) -> Chapter:
        """Give Q80 of every period, twelve periods to a table so that it fits the page."""
        say = self.say
        table = self.tables.q80
        keys = list(self.sample.sites.key_names)
        blocks: list[Block] = [say("duration.dependable.text", **self._words)]
        if self.curves.attrs["period"] != self.curves.attrs["by"]:
            blocks.append(
                say("duration.dependable.grouped", by=self.curves.attrs["by"], **self._words)
            )
        codes = list(self._periods)
        decimals = _decimals(table.rows[codes])
        for start in range(0, len(codes), MONTHS_A_YEAR):
            shown = codes[start : start + MONTHS_A_YEAR]
            names = [self._periods[code] for code in shown]
            caption = say(
                "duration.dependable.caption", first=names[0], last=names[-1], **self._words
            )
            rows = table.rows[keys + shown].rename(columns=self._periods)
            blocks.append(Excerpt(caption, table, rows, names, dict.fromkeys(names, decimals)))
        return Chapter(say("duration.dependable.title", **self._words), blocks)

    def _whole_year(self) -> Chapter:
        say = self.say
        is_year = self.tables.main.rows["period"] == WHOLE_YEAR
        caption = say("duration.year.caption", **self._words)
        keys = [*self.sample.sites.key_names, "first_year", "last_year"]
        excerpt = self._flows(caption, keys, is_year)
        return Chapter(say("duration.year.title"), [say("duration.year.text"), excerpt])

    def _reading(self) -> Chapter:
        say = self.say
        sample = self.sample
        blocks = [say("duration.reading.ranks"), say("duration.reading.range")]
        if self.curves.attrs["period"] != "day":
            blocks.append(say("duration.reading.means", **self._words))
        if sample.count > len(sample.charted):
            counts = {
                name: len(getattr(sample, name)) for name in ("listed", "detailed", "charted")
            }
            blocks.append(say("duration.reading.sample", count=sample.count, **counts))
        return Chapter(say("duration.reading.title"), blocks)

    def _site_blocks(self, site: int, curves: xr.Dataset) -> list[Block]:
        charts = DurationCharts(self.say, curves)
        blocks: list[Block] = []
        if curves["flow"].notnull().any():
            blocks.append(charts.curve())
        if self._periods:
            if curves["seasonal_flow"].notnull().any():
                blocks.append(charts.seasons())
            rows = self.tables.main.rows
            where = (rows["period"] != WHOLE_YEAR) & (rows.index == site)
            caption = self.say("duration.site_caption", **self._words)
            blocks.append(self._flows(caption, ["period"], where))
        return blocks

    def _flows(self, caption: str, keys: list[str], where: "pd.Series[bool]") -> Excerpt:
        """Choose some rows of the main table, with the share of zeros only if there are any."""
        main = self.tables.main
        rows = main.rows[where.to_numpy()]
        columns = [*keys, "years", *_FLOW_COLUMNS]
        if (rows["zero_share"] > 0).any():
            columns.append("zero_share")
        shown = rows[columns].replace({"period": self._periods}).dropna(axis="columns", how="all")
        decimals = dict.fromkeys(_FLOW_COLUMNS, _decimals(rows[_FLOW_COLUMNS]))
        return Excerpt(caption, main, shown, decimals=decimals)


def _decimals(flows: pd.DataFrame) -> int:
    """Choose the decimals for a whole table, which give its lowest row about three digits."""
    lowest = flows.abs().where(flows != 0).median(axis="columns").min()
    if np.isnan(lowest):
        return 0
    return int(np.clip(2 - math.floor(math.log10(lowest)), 0, _MOST_DECIMALS))

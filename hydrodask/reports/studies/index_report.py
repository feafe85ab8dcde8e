"""The report on the history of a drought index, such as the SPI or the SPEI."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from hydrodask.analysis.indices.history import (
    INDEX_DECIMALS,
    NORMALLY_DRY,
    IndexHistory,
    spread_sites,
)
from hydrodask.analysis.indices.spi_fit import CLASSES, FEWEST_VALUES
from hydrodask.core.arrays import Array
from hydrodask.core.periods import PER_YEAR, label, to_steps
from hydrodask.core.status import Status
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.index_chart import index_chart
from hydrodask.reports.studies.names import site_titles
from hydrodask.reports.studies.report import MOST_SITES, Block, Chapter, Excerpt, Part, Table

FEW_SITES = 6
"""How many sites get a chapter where there are too many for all to have one."""
_MOST_DROUGHTS_OF_A_SCALE = 15


class IndexReport:
    """Chooses the words, tables and charts for an index. `notes` say more on how it was made."""

    def __init__(self, say: Words, history: IndexHistory, notes: list[str]) -> None:
        self.say = say
        self.history = history
        self.notes = notes
        self.axis = history.series.axis
        self.sites = history.series.sites
        is_streamflow = history.name == "spi" and history.series.variable == "flow"
        self.kind = "ssi" if is_streamflow else history.name
        self.is_sample = len(history.chosen) < self.sites.size

        self.summary = Table("index-summary", history.summary_table())
        self.classes = Table("index-classes", history.class_table())
        self.parameters = Table("index-parameters", history.parameter_table())
        # A script that reads droughts.csv may take it to hold every site.
        self.droughts = Table(
            "sample-droughts" if self.is_sample else "droughts", history.drought_table()
        )

    def part(self) -> Part:
        say = self.say
        first_year, last_year = self.history.method.calibration
        about = say(
            "index_report.about",
            index=self.kind.upper(),
            summed=say(f"index_report.summed.{self.kind}"),
            first=label(self.axis.start, self.axis.period),
            last=label(self.axis.last, self.axis.period),
            scales=say.names([str(scale) for scale in self.history.scales], most=20),
            periods=self._periods(max(self.history.scales)),
            years=f"{first_year}\N{EN DASH}{last_year}",
        )
        chapters = [self._method_chapter(), self._summary_chapter()]
        chapters += [Chapter(self._site_name(row), list(self._site(row))) for row in self._shown]
        further_tables = [self.droughts, self.classes, self.parameters]
        return Part(say(f"index_report.titles.{self.kind}"), about, chapters, further_tables)

    @cached_property
    def _shown(self) -> Array:
        """The rows of the sites that get a chapter."""
        status = self.history.status
        with_data = np.flatnonzero((status != Status.NO_DATA).any(axis=1))
        return with_data if len(with_data) <= MOST_SITES else spread_sites(status, FEW_SITES)

    def _periods(self, count: int = 2) -> str:
        return self.say(f"periods.{self.axis.period}", count=count)

    def _site_name(self, row: int) -> str:
        return self._site_names[int(self.history.chosen[row])]

    @cached_property
    def _site_names(self) -> list[str]:
        return site_titles(self.sites)

    def _method_chapter(self) -> Chapter:
        say = self.say
        method = self.history.method
        sentences = [say(f"index_report.distributions.{method.distribution}"), *self.notes]
        if not method.balance:
            sentences.append(say(f"index_report.zeros.{method.zeros}"))
        sentences.append(say("index_report.scores", years=FEWEST_VALUES))
        blocks = [
            " ".join(sentences),
            say("index_report.classes"),
            say("index_report.drought", periods=self._periods()),
        ]
        if self.history.normally_dry.any():
            blocks.append(say("index_report.normally_dry"))
        blocks.append(say("index_report.frequencies"))
        return Chapter(say("index_report.method"), blocks)

    def _summary_chapter(self) -> Chapter:
        say = self.say
        rows = self.summary.rows
        blocks: list[Block] = []
        if self.is_sample:
            blocks.append(say("index_report.sample", count=len(self._shown), total=self.sites.size))
        elif len(self._shown) < self.sites.size:
            blocks.append(say("index_report.few", count=len(self._shown), total=self.sites.size))
        class_names = {code: say(f"classes.{code}") for code in CLASSES}
        class_names[NORMALLY_DRY] = say("alerts.normally_dry")
        caption = say(
            "index_report.summary_caption",
            periods=self._periods(),
            last=label(self.axis.last, self.axis.period),
        )
        has_data = rows["status"] != Status.NO_DATA.label if self.sites.is_grid else None
        # Plain rounding could move the last value onto a break, and so away from its class.
        last_values = rows["last"].astype(float).round(INDEX_DECIMALS).map(say.index)
        worded = {"last": last_values, "class": rows["class"].map(class_names)}
        if "basin_name" in self.sites.coords:
            worded["basin"] = pd.Series([self._site_name(row) for row in rows.index], rows.index)
        blocks.append(self.summary.excerpt(caption, where=has_data, worded=worded))
        return Chapter(say("index_report.summary"), blocks)

    def _site(self, row: int) -> Iterator[Block]:
        """Yield the blocks of one site's chapter."""
        say = self.say
        history = self.history
        site = self._site_name(row)
        charts = []
        for index, scale in enumerate(history.scales):
            name = f"{self.kind.upper()}-{scale}"
            status = Status(history.status[row, index])
            has_values = not np.isnan(history.scores[row, index]).all()
            if not has_values:
                yield say("index_report.no_index", index=name, years=FEWEST_VALUES)
                continue
            if status != Status.OK:
                yield say(f"index_report.seasons.{status.label}", index=name, years=FEWEST_VALUES)
            if row not in history.droughts[index]["site"]:
                yield say("index_report.no_drought", index=name)
            title = say("index_report.chart", index=name, site=site)
            charts.append(index_chart(say, title, history, row, index))
        if not charts:
            return
        yield from charts
        yield self._drought_excerpt(row, site)
        yield self._class_excerpt(row, site)
        yield self._parameter_excerpt(row, site)

    def _drought_excerpt(self, row: int, site: str) -> Excerpt:
        """Show a site's droughts; of many at one scale, the most severe."""
        own = self.droughts.rows[self.droughts.rows.index == row].reset_index(drop=True)
        ranks = own.groupby("scale")["severity"].rank(method="first", ascending=False)
        shown = own[ranks <= _MOST_DROUGHTS_OF_A_SCALE]
        caption = self.say(
            "index_report.all_droughts"
            if len(shown) == len(own)
            else "index_report.worst_droughts",
            site=site,
            count=_MOST_DROUGHTS_OF_A_SCALE,
            periods=self._periods(),
        )
        shown = shown.assign(start=self._dates(shown["start"]), end=self._dates(shown["end"]))
        columns = ["scale", "start", "end", "duration", "severity", "peak", "ongoing"]
        return Excerpt(caption, self.droughts, shown[columns])

    def _dates(self, times: "pd.Series[pd.Timestamp]") -> list[str]:
        period = self.axis.period
        return [label(step, period) for step in to_steps(times.to_numpy("datetime64[D]"), period)]

    def _class_excerpt(self, row: int, site: str) -> Excerpt:
        columns = ["scale", "frequency", "periods", *CLASSES]
        if self.history.normally_dry[row].any():
            columns.append(NORMALLY_DRY)
        caption = self.say("index_report.class_caption", site=site, periods=self._periods())
        return self.classes.excerpt(caption, columns, self.classes.rows.index == row)

    def _parameter_excerpt(self, row: int, site: str) -> Excerpt:
        """Show a site's distributions; of daily ones, those of the first of each month."""
        say = self.say
        rows = self.parameters.rows
        period = self.axis.period
        windows = [Window.single(step, period) for step in range(PER_YEAR[period])]
        names = {
            season: say.short_start(window)
            for season, window in enumerate(windows, start=1)
            if period != "day" or window.first_day.day == 1
        }
        columns = [name for name in rows if name not in self.sites.key_names]
        if period == "year":
            columns.remove("season")
        caption = say(
            "index_report.daily_parameters" if period == "day" else "index_report.parameters",
            site=site,
            units=say.units(self.history.series.attrs["units"]),
        )
        seasons = rows["season"].map(names)
        is_shown = seasons.notna() & (rows.index == row)
        return self.parameters.excerpt(caption, columns, is_shown, {"season": seasons})

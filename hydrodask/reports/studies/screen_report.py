"""The screening report: each site's verdict, the tests behind it, and its charts."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.screen_checks import YEARS_TO_TEST
from hydrodask.analysis.records.screen_findings import LEAST_SHIFT, doubts
from hydrodask.analysis.settings import Screen
from hydrodask.core.arrays import count_present, within_span
from hydrodask.core.periods import label
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.report import (
    MOST_REPORT_ROWS,
    MOST_SITES,
    Block,
    Chapter,
    Excerpt,
    Part,
    Table,
)
from hydrodask.reports.studies.screen_charts import (
    distribution_chart,
    double_mass_chart,
    trend_chart,
)
from hydrodask.reports.studies.screen_tables import (
    FIT_COLUMNS,
    PART_COLUMNS,
    distribution_table,
    screen_table,
    variance_table,
    variance_verdict,
    verdict,
)

_CHECK_COLUMNS = ("completeness", "impossible", "longest_repeat", "outliers")
_TEST_COLUMNS = {
    "statistics": ("years", "mean", "sd", "skewness", "kurtosis"),
    "trend": (
        "mann_kendall_z",
        "mann_kendall_p",
        "sen_slope",
        "turning_points",
        "turning_points_z",
        "turning_points_p",
    ),
    "split": (*PART_COLUMNS, "split_t", "split_t_p", "split_f", "split_f_p"),
    "breaks": (
        "pettitt_k",
        "pettitt_year",
        "pettitt_p",
        "double_mass_ratio",
        "double_mass_year",
        "double_mass_p",
    ),
    "persistence": ("lag_one", "anderson_low", "anderson_high"),
    "distributions": ("best_distribution", *FIT_COLUMNS),
}
"""The columns that each chapter of tests shows. Its words are in a table under the same key."""


class ScreenReport:
    """Chooses the words, tables and charts for the result of `run_screening`."""

    def __init__(
        self, say: Words, series: SiteSeries, settings: Screen, result: xr.Dataset
    ) -> None:
        self.say = say
        self.series = series
        self.settings = settings
        self.result = result
        self.sites = series.sites
        self.units = say.units(result["annual"].attrs["units"])
        self.table = Table("screen", screen_table(result, self.sites))
        self.variance = Table("anova", variance_table(result, self.sites))

    @cached_property
    def with_faults(self) -> pd.DataFrame:
        """The rows of the sites whose verdict names a fault."""
        rows = self.table.rows
        return rows[rows["verdict"] != Words("en")("screen.faults.none")]

    def part(self) -> Part:
        say = self.say
        axis = self.series.axis
        about = say(
            "screen.about",
            variable=say(f"variables.{self.series.variable}"),
            first=label(axis.start, axis.period),
            last=label(axis.last, axis.period),
            tested=self._tested_values(),
            remarks=len(self.with_faults),
            count=len(self.table.rows),
        )
        chapters = [self._verdict_chapter(), self._check_chapter()]
        if self._is_tested.any():
            chapters += [self._test_chapter(key) for key in _TEST_COLUMNS]
        if len(self.variance.rows):
            chapters.append(self._variance_chapter())
        if self.settings.fill:
            chapters.append(self._filling_chapter())
        chapters += self._site_chapters()
        return Part(say("screen.title"), about, chapters, [self.variance])

    @cached_property
    def _is_tested(self) -> "pd.Series[bool]":
        return self.table.rows["status"] == Status.OK.label

    @cached_property
    def _sites_with_years(self) -> int:
        return int((self.table.rows["years"] > 0).sum())

    def _tested_values(self) -> str:
        """Say which value of each year the tests are made on."""
        say = self.say
        period = self.series.axis.period
        if self.settings.season and period != "year":
            start = say.short_start(Window.single(self.settings.season - 1, period))
            return say(
                "screen.tested.season", period=say(f"periods.{period}", count=1), start=start
            )
        return say(f"screen.tested.{self.series.variable}")

    def _verdict(self, row: Any) -> str:
        return verdict(self.say, row, self.result.attrs["stuck"])

    def _doubts(self, row: Any) -> str:
        found = doubts(row, self._sites_with_years)
        return " ".join(self.say(f"screen.doubts.{doubt.kind}", **doubt.figures) for doubt in found)

    def _excerpt(self, key: str, columns: tuple[str, ...], only_tested: bool) -> Excerpt:
        """Show some columns of the main table, under the caption that `key` names."""
        rows = self.table.rows
        # A year is no amount, so it is written without a mark between its thousands.
        worded = {name: rows[name].astype("Int64") for name in columns if name.endswith("_year")}
        if "best_distribution" in columns:
            worded["best_distribution"] = self._distribution_names(rows["best_distribution"])
        return self.table.excerpt(
            self.say(f"screen.{key}.caption", units=self.units),
            [*self.sites.key_names, *columns],
            self._is_tested if only_tested else None,
            worded,
        )

    def _distribution_names(self, distributions: "pd.Series[str]") -> "pd.Series[str]":
        return distributions.map(self.say.texts["screen"]["distribution_names"])

    def _verdict_chapter(self) -> Chapter:
        say = self.say
        shown = self.table.rows.head(MOST_REPORT_ROWS)
        sentences = [
            f"{self._verdict(row)}. {self._doubts(row)}".removesuffix(". ")
            for row in shown.itertuples()
        ]
        excerpt = self.table.excerpt(
            say("screen.verdicts.caption"),
            [*self.sites.key_names, "years", "verdict"],
            worded={"verdict": pd.Series(sentences, shown.index)},
        )
        key = "screen.verdicts.text" if self._is_tested.any() else "screen.verdicts.none_tested"
        return Chapter(say("screen.verdicts.title"), [say(key, years=YEARS_TO_TEST), excerpt])

    def _check_chapter(self) -> Chapter:
        text = self.say("screen.checks.text", stuck=self.result.attrs["stuck"], years=YEARS_TO_TEST)
        excerpt = self._excerpt("checks", _CHECK_COLUMNS, only_tested=False)
        return Chapter(self.say("screen.checks.title"), [text, excerpt])

    def _test_chapter(self, key: str) -> Chapter:
        say = self.say
        blocks: list[Block] = [say(f"screen.{key}.text")]
        if key == "breaks" and self.table.rows["double_mass_p"].notna().any():
            has_positions = not np.isnan(self.sites.positions()).all()
            neighbours = say("screen.breaks.nearest" if has_positions else "screen.breaks.all")
            shift = say.percent(LEAST_SHIFT)
            blocks.append(say("screen.breaks.double_mass", neighbours=neighbours, shift=shift))
        blocks.append(self._excerpt(key, _TEST_COLUMNS[key], only_tested=True))
        return Chapter(say(f"screen.{key}.title"), blocks)

    def _variance_chapter(self) -> Chapter:
        say = self.say
        rows = self.variance.rows
        verdicts = [
            say("screen.variance.no_test") if np.isnan(p) else variance_verdict(say, p)
            for p in rows["p"]
        ]
        worded = {
            "test": rows["test"].map(say.texts["screen"]["variance_tests"]),
            "verdict": pd.Series(verdicts),
        }
        text = say("screen.variance.text")
        two_way = say("screen.variance.two_way" if len(rows) > 1 else "screen.variance.no_two_way")
        excerpt = self.variance.excerpt(say("screen.variance.caption"), worded=worded)
        return Chapter(say("screen.variance.title"), [f"{text} {two_way}", excerpt])

    def _filling_chapter(self) -> Chapter:
        say = self.say
        completed = self.sites.rows(self.result[self.series.variable])
        text = say(
            "screen.filling.text",
            method=say(f"screen.filling.{self.settings.fill}"),
            filled=int(self.result["filled"].values.sum()),
            left=int(within_span(completed).sum() - count_present(completed).sum()),
        )
        return Chapter(say("screen.filling.title"), [text])

    def _site_chapters(self) -> Iterator[Chapter]:
        """Yield the charts of the first few sites that were tested, those with faults first."""
        say = self.say
        sites = self.sites
        tested = self.table.rows[self._is_tested]
        is_sound = ~tested.index.isin(self.with_faults.index)
        shown = tested.iloc[np.argsort(is_sound, kind="stable")[:MOST_SITES]]
        if len(shown) < len(tested):
            text = say("screen.few_sites", count=len(shown), total=len(tested))
            yield Chapter(say("screen.sites"), [text])

        fits = Table(
            "distributions", distribution_table(self.result, sites, shown.index.to_numpy())
        )
        fit_names = {"distribution": self._distribution_names(fits.rows["distribution"])}
        years = self.result["year"].values
        names = sites.names()
        annual = sites.rows(self.result["annual"])
        neighbours = sites.rows(self.result["neighbours"])
        row: Any
        for row in shown.itertuples():
            site = row.Index
            text = say("screen.site_verdict", verdict=self._verdict(row), doubts=self._doubts(row))
            blocks: list[Block] = [text.strip()]
            blocks.append(trend_chart(say, years, annual[site], row.sen_slope, self.units))
            if not np.isnan(row.double_mass_p):
                blocks.append(double_mass_chart(say, annual[site], neighbours[site]))
            blocks.append(distribution_chart(say, annual[site], row.best_distribution, self.units))
            caption = say("screen.site_fits", site=names[site])
            columns = ["distribution", *FIT_COLUMNS]
            blocks.append(fits.excerpt(caption, columns, fits.rows.index == site, fit_names))
            yield Chapter(names[site], blocks)

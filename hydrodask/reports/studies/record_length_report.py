"""The report on how long a record is enough."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.error_curve import FEWEST_WINDOWS
from hydrodask.analysis.records.length_windows import (
    SHORTEST_WINDOW_YEARS,
    STATISTICS,
    YEARS_TO_STUDY,
)
from hydrodask.analysis.records.record_length import OWN_VALUES
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.analysis.settings import RecordLength
from hydrodask.core.sites import SiteSeries
from hydrodask.reports.chart import INK, MUTED, Chart, axis_limits
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.record_length_tables import LengthTables
from hydrodask.reports.studies.record_rows import (
    describe_annual_models,
    model_colours,
    word_codes,
    write_span,
)
from hydrodask.reports.studies.report import Block, Chapter, Part, Table

_SUMMARY_SITES = 10
# The fitted curve is drawn from this many years up to the length of the record.
_CURVE_START = 4
_CURVE_POINTS = 40
# The models' dots for one length stand this share of the axis apart, so that none hides another.
_DOT_SPACING = 0.012
_WINDOW_COLUMNS = [
    "window_years",
    "first_year",
    "last_year",
    "mean",
    "mean_error",
    "sd",
    "sd_error",
]


@dataclass(frozen=True)
class LengthReport:
    """The study in one language."""

    say: Words
    series: SiteSeries
    setups: Mapping[str, ModelSetup]
    """The models that generated, if any."""
    settings: RecordLength
    tables: LengthTables
    sample: SiteSample

    def part(self) -> Part:
        names = self.series.sites.names()
        by_site = Chapter(self.say("record_length.by_site"))
        chapters = [self._answers(), self._true_mean(), self._lines(), by_site]
        for site in self.sample.charted:
            chapters.append(Chapter(names[site], self._site_blocks(site), is_subchapter=True))
        return Part(self.say("record_length.title"), self._about(), chapters)

    def summary(self) -> list[str]:
        """Return the lines for the terminal, with the answers at the first few sites."""
        say = self.say
        names = self.series.sites.names()
        main = self.tables.main.rows
        lines = [self._about()]
        first_sites = main.index.isin(self.sample.listed[:_SUMMARY_SITES])
        for site, row in main[first_sites].iterrows():
            name = names[int(str(site))]
            answers = {statistic: self._write_answer(row, statistic) for statistic in STATISTICS}
            lines.append(
                say(
                    "record_length.summary",
                    site=f"{name}, {row['model']}" if "model" in row else name,
                    true_mean=say.number(row["years_for_true_mean"]),
                    **answers,
                )
            )
        return [*lines, say("record_length.caution")]

    def _write_answer(self, row: "pd.Series[float]", statistic: str) -> str:
        say = self.say
        column = f"years_for_{statistic}"
        if np.isnan(row[column]):
            return say("record_length.no_answer")
        is_within_record = SHORTEST_WINDOW_YEARS <= row[column] <= row["years_recorded"]
        return say(
            "record_length.answer" if is_within_record else "record_length.extrapolated_answer",
            years=say.number(row[column], 1),
            low=say.number(row[f"{column}_low"]),
            high=say.number(row[f"{column}_high"]),
        )

    def _about(self) -> str:
        say = self.say
        models = list(self.setups)
        if models:
            source = say("record_length.generated", models=say.names(models, len(models)))
        else:
            source = say("record_length.not_generated")
        about = say("record_length.about", error=self._error, source=source)
        return f"{about} {describe_annual_models(say, self.setups, self.series.axis)}".strip()

    @property
    def _error(self) -> str:
        return self.say.percent_sign(self.say.tick(100 * self.settings.error))

    @property
    def _keys(self) -> list[str]:
        return list(self.series.sites.key_names)

    def _answers(self) -> Chapter:
        say = self.say
        lines = self.tables.lines
        windows = "sliding" if self.settings.sliding else "disjoint"
        blocks: list[Block] = [
            say(
                "record_length.method",
                span=write_span(say, self.series.axis),
                windows=say(f"record_length.{windows}"),
                annual=say(f"records.annual_value.{self.series.variable}"),
                error=self._error,
            )
        ]
        if self.setups:
            blocks.append(say("record_length.generation"))
        blocks.append(say("record_length.band", windows=FEWEST_WINDOWS))
        if self.sample.count > len(self.sample.charted):
            blocks.append(self._describe_sample())
        columns = [*self._keys, "model", "years_needed", "years_low", "years_high", "reading"]
        worded = {
            "model": self._model_names(lines),
            "reading": word_codes(say, "record_length.readings", lines.rows["reading"]),
        }
        for statistic in STATISTICS:
            caption = say(f"record_length.answers.{statistic}", error=self._error)
            where = lines.rows["statistic"].to_numpy() == statistic
            blocks.append(lines.excerpt(caption, columns, where, worded))
        return Chapter(say("record_length.answers.title"), blocks)

    def _describe_sample(self) -> str:
        sample = self.sample
        return self.say(
            "record_length.sample",
            count=sample.count,
            listed=len(sample.listed),
            detailed=len(sample.detailed),
            charted=len(sample.charted),
        )

    def _true_mean(self) -> Chapter:
        say = self.say
        main = self.tables.main
        columns = [*self._keys, "status", "years_recorded", "cv", "years_for_true_mean"]
        text = say("record_length.true_mean.text", error=self._error, years=YEARS_TO_STUDY)
        caption = say("record_length.true_mean.caption", error=self._error)
        excerpt = main.excerpt(caption, columns, ~main.rows.index.duplicated())
        title = say("record_length.true_mean.title")
        return Chapter(title, [say("record_length.caution"), text, excerpt])

    def _lines(self) -> Chapter:
        say = self.say
        lines = self.tables.lines
        columns = [*self._keys, "model", "statistic", "windows", "slope", "intercept", "r_squared"]
        worded = {
            "model": self._model_names(lines),
            "statistic": word_codes(say, "record_length.statistics", lines.rows["statistic"]),
        }
        caption = say("record_length.lines.caption")
        excerpt = lines.excerpt(caption, [*columns, "years_needed", "sampling_error"], None, worded)
        return Chapter(say("record_length.lines.title"), [say("record_length.lines.text"), excerpt])

    def _site_blocks(self, site: int) -> list[Block]:
        windows = self.tables.windows
        at_site = windows.rows.index == site
        if not at_site.any():
            return []
        blocks: list[Block] = [self._error_chart(site, statistic) for statistic in STATISTICS]
        caption = self.say(
            "record_length.windows", units=self.say.units(self.series.attrs["units"])
        )
        columns = ["model", *_WINDOW_COLUMNS, "whole_record"]
        blocks.append(
            windows.excerpt(caption, columns, at_site, {"model": self._model_names(windows)})
        )
        return blocks

    def _error_chart(self, site: int, statistic: str) -> Chart:
        """Chart each model's errors by the window's length, with the line fitted to them."""
        say = self.say
        windows = self.tables.windows.rows.loc[[site]]
        lines = self.tables.lines.rows.loc[[site]]
        lines = lines[lines["statistic"] == statistic]
        percents = 100 * windows[f"{statistic}_error"]
        longest = float(windows["window_years"].max())
        chart = Chart(
            say(f"record_length.charts.{statistic}"),
            (0, 1.05 * longest),
            axis_limits(percents, 110 * self.settings.error, zero=True),
        )
        chart.axes(number=say.tick)
        colours = {OWN_VALUES: INK} | model_colours(list(self.setups))
        years = np.linspace(_CURVE_START, longest, _CURVE_POINTS)
        for index, line in enumerate(lines.to_dict("records")):
            name = line["model"]
            own = (windows["model"] == name).to_numpy()
            shift = (index - (len(lines) - 1) / 2) * _DOT_SPACING * longest
            chart.dots(windows["window_years"][own] + shift, percents[own], colours[name], size=3.5)
            curve = 100 * (line["slope"] * np.log(years) + line["intercept"])
            curve[curve < 0] = np.nan
            chart.line(years, curve, colours[name], self._model_name(name), width=1.3)
        chart.rule(100 * self.settings.error, MUTED, say("record_length.chosen_error"))
        return chart

    def _model_names(self, table: Table) -> "pd.Series[str]":
        return table.rows["model"].replace(OWN_VALUES, self._model_name(OWN_VALUES))

    def _model_name(self, name: str) -> str:
        return self.say("record_length.own_values") if name == OWN_VALUES else name

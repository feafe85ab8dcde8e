"""A forecast's part of a report, and the sheet of one diagnosed site."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import pandas as pd

from hydrodask.analysis.diagnosis.diagnose import Diagnosis
from hydrodask.analysis.forecast.site_forecasts import SiteForecast, SiteKind
from hydrodask.analysis.indices.spi import can_have_index, index_name
from hydrodask.analysis.settings import Members
from hydrodask.core.periods import PARTS_OF_MONTH, end_label, label
from hydrodask.core.status import Status
from hydrodask.core.windows import Window
from hydrodask.models.fading import informed_leads
from hydrodask.models.predictors.signals import FIT_LEADS
from hydrodask.models.seasonal.teleconnection import Teleconnection
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies import forecast_charts as charts
from hydrodask.reports.studies.diagnosis import model_chapters
from hydrodask.reports.studies.diagnosis_tables import DiagnosisTables
from hydrodask.reports.studies.forecast_tables import ForecastTables
from hydrodask.reports.studies.report import Block, Chapter, Excerpt, Part, Table

_NOT_SHOWN = ("kind", "site", "variable", "units")
_INDEX_COLUMNS = ("index", "low_90", "high_90", "low_95", "high_95")
_INDEX_DECIMALS = 2
# With more leads than this, a row for each lead and scale would fill several pages for each site.
_MOST_LEADS_WITH_ALL_SCALES = 12


@dataclass(frozen=True)
class ForecastReport:
    """Words and draws some sites' forecasts and diagnoses. Every page shows the same tables."""

    say: Words
    settings: Members
    tables: ForecastTables
    diagnoses: Sequence[Diagnosis]
    diagnosis_tables: DiagnosisTables
    counts: Mapping[SiteKind, int] = field(default_factory=dict)
    """How many of each kind have data, whether they are shown or not."""

    def part(self) -> Part:
        """Return the forecast job's part of the report."""
        chapters = self._forecast_chapters(range(len(self.tables.forecasts)))
        chapters += model_chapters(self.say, self.diagnosis_tables, self.diagnoses)
        return Part(self.say("forecast_report.title"), self._about(), chapters)

    def sheet(self, diagnoses: Sequence[Diagnosis]) -> Part:
        """Return the sheet of one name, which may be that of a station and of a flow gauge."""
        sites = {(diagnosis.site, diagnosis.variable) for diagnosis in diagnoses}
        numbers = [
            number
            for number, forecast in enumerate(self.tables.forecasts)
            if forecast.kind != "basin" and (forecast.name, forecast.variable) in sites
        ]
        chapters = model_chapters(self.say, self.diagnosis_tables, diagnoses)
        chapters += replace(self, counts={})._forecast_chapters(numbers)
        return Part(self.say("forecast_report.sheet"), self._about(), chapters)

    def _about(self) -> str:
        axis = self.tables.forecasts[0].axis
        return self.say(
            "forecast_report.about",
            last=end_label(axis.last, axis.period),
            first_ahead=label(axis.last + 1, axis.period),
            last_ahead=end_label(axis.last + self.settings.horizon, axis.period),
            members=self.settings.members,
            seed=str(self.settings.seed),
        )

    def _forecast_chapters(self, numbers: Collection[int]) -> list[Chapter]:
        """Return a chapter for each kind of site, with a subchapter for each of these forecasts."""
        forecasts = self.tables.forecasts
        chapters = []
        for _, group in groupby(numbers, key=lambda number: forecasts[number].kind):
            of_kind = list(group)
            chapters.append(self._introduction([forecasts[number] for number in of_kind]))
            chapters += [self._site_chapter(number) for number in of_kind]
        return chapters

    def _introduction(self, forecasts: Sequence[SiteForecast]) -> Chapter:
        say = self.say
        first = forecasts[0]
        key = "basin_model" if first.kind == "basin" else "model"
        sentences = [say(f"forecast_report.{key}", model=first.model)]
        if first.model == Teleconnection.name and self.settings.horizon > FIT_LEADS:
            last_lead = informed_leads(first.axis)
            sentences.append(
                say("leads.fades", model=first.model, lead=FIT_LEADS, last_lead=last_lead)
            )
        if first.is_driven:
            sentences.append(say("forecast_report.driven"))
        count = self.counts.get(first.kind, 0)
        if count > len(forecasts):
            sentences.append(say("forecast_report.some_shown", count=count, shown=len(forecasts)))
        if any(forecast.has_formula for forecast in forecasts):
            sentences.append(say("forecast_report.formula"))
            if first.is_driven:
                sentences.append(say("forecast_report.formula_with_rain"))
        blocks = [" ".join(sentences)]

        if any(forecast.has_index for forecast in forecasts):
            index = index_name(first.variable)
            first_year, last_year = map(str, first.calibration)
            sentences = [
                say("forecast_report.index", index=index, first=first_year, last=last_year)
            ]
            if first.axis.period in PARTS_OF_MONTH:
                scale = first.scales[-1]
                periods = say(f"periods.{first.axis.period}", count=first.axis.cycle)
                sentences.append(say("leads.counted", periods=periods, scale=scale))
            if any(forecast.figures["normally_dry_ahead"].any() for forecast in forecasts):
                sentences.append(say("forecast_report.normally_dry", index=index))
            blocks.append(" ".join(sentences))
        variable = say(f"variables.{first.variable}")
        return Chapter(say(f"forecast_report.chapters.{first.kind}", variable=variable), blocks)

    def _site_chapter(self, number: int) -> Chapter:
        say = self.say
        forecast = self.tables.forecasts[number]
        if not forecast.has_forecast:
            sentence = say("forecast_report.no_forecast")
            if forecast.status != Status.OK:
                status = say(f"codes.status.{forecast.status.label}")
                sentence += " " + say("forecast_report.status", status=status)
            return Chapter(forecast.name, [sentence], is_subchapter=True)

        blocks: list[Block] = []
        if forecast.status == Status.FELL_BACK:
            blocks.append(say("forecast_report.fell_back"))
        blocks += [self._interval_excerpt(number), charts.fan_chart(say, forecast)]
        if forecast.has_index:
            blocks += [charts.index_chart(say, forecast), charts.chance_chart(say, forecast)]
            blocks += self._drought_blocks(number)
        elif can_have_index(forecast.axis):
            blocks.append(say("forecast_report.no_index", index=index_name(forecast.variable)))
        return Chapter(forecast.name, blocks, is_subchapter=True)

    def _interval_excerpt(self, number: int) -> Excerpt:
        forecast = self.tables.forecasts[number]
        caption = self.say(
            "forecast_report.captions.intervals",
            site=forecast.name,
            variable=self.say(f"variables.{forecast.variable}"),
            units=self.say.units(forecast.units),
        )
        excerpt = self._site_excerpt(self.tables.intervals, caption, number)
        # All the amounts get the same decimals, so that they can be compared along a row.
        largest = excerpt.shown["high_95"].max()
        decimals = 1 if largest >= 100 else 2 if largest >= 10 else 3
        # Rounding keeps a trace of rain in a dry season from being written out as 0.00070.
        shown = excerpt.shown.round(decimals)
        return replace(excerpt, shown=shown, decimals=dict.fromkeys(shown.columns, decimals))

    def _drought_blocks(self, number: int) -> list[Block]:
        """Return the table of the index. With many leads, it shows the charted scale alone."""
        forecast = self.tables.forecasts[number]
        excerpt = self._drought_excerpt(number)
        if self.settings.horizon <= _MOST_LEADS_WITH_ALL_SCALES or len(forecast.scales) == 1:
            return [excerpt]
        scale = charts.charted_scale(forecast)
        note = self.say("leads.one_scale", index=index_name(forecast.variable), scale=scale)
        return [replace(excerpt, shown=excerpt.shown[excerpt.shown["scale"] == scale]), note]

    def _drought_excerpt(self, number: int) -> Excerpt:
        say = self.say
        forecast = self.tables.forecasts[number]
        index = index_name(forecast.variable)
        caption = say("forecast_report.captions.drought", site=forecast.name, index=index)
        excerpt = self._site_excerpt(self.tables.drought, caption, number)
        shown = excerpt.shown.round(dict.fromkeys(_INDEX_COLUMNS, _INDEX_DECIMALS))
        chances = [
            say.chance(chance) if lead and pd.notna(chance) else ""
            for lead, chance in zip(shown["lead"], shown["p_drought"], strict=True)
        ]
        shown = shown.assign(
            index_class=shown["index_class"].map(say.texts["classes"]),
            p_drought=chances,
            p_drought_usual=shown["p_drought_usual"].map(say.percent),
        )
        if not shown["normally_dry"].any():
            shown = shown.drop(columns="normally_dry")
        return replace(
            excerpt, shown=shown, decimals=dict.fromkeys(_INDEX_COLUMNS, _INDEX_DECIMALS)
        )

    def _site_excerpt(self, table: Table, caption: str, number: int) -> Excerpt:
        columns = [name for name in table.rows if name not in _NOT_SHOWN]
        excerpt = table.excerpt(caption, columns, table.rows.index == number)
        axis = self.tables.forecasts[number].axis
        if axis.period not in PARTS_OF_MONTH:
            return excerpt
        # The file names a period by its first day, which would mislead under "Window ends".
        windows = [Window.at_lead(axis, scale=1, lead=lead) for lead in excerpt.shown["lead"]]
        periods = [self.say.short_period(window) for window in windows]
        return replace(excerpt, shown=excerpt.shown.assign(time=periods))

"""The chapters that diagnose a model: what it is, its coefficients, its fit and its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from hydrodask.analysis.diagnosis.diagnose import MOST_FITTED_VALUES, Diagnosis
from hydrodask.analysis.diagnosis.residuals import RESIDUALS
from hydrodask.core.periods import label
from hydrodask.core.status import Status
from hydrodask.models.site_diagnostics import Correlogram
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies import diagnosis_charts as charts
from hydrodask.reports.studies.diagnosis_tables import KEYS, DiagnosisTables, rows_about, verdict
from hydrodask.reports.studies.diagnosis_terms import COEFFICIENT_DECIMALS, coefficient_blocks
from hydrodask.reports.studies.report import MOST_SITES, Block, Chapter, Excerpt, Table
from hydrodask.stats.series_checks import can_be_tested

# These columns of diagnosis-models.csv state the model, as do any that `describe` gives.
_STATEMENT = ("order", "transform", "offset", "rain_offset", "power", "estimated_power")
_TEST_COLUMNS = ("series", "test", "hypothesis", "statistic", "freedom", "p_value", "verdict")
_CORRELATION_COLUMNS = ("lag", "correlation", "limit", "is_significant")
# The tables under [diagnosis] that word the codes of each column.
_WORDED_COLUMNS = {
    "transform": "transforms",
    "power_source": "power_sources",
    "series": "series",
    "test": "tests",
    "verdict": "verdicts",
}
_BEST_ORDERS_SHOWN = 5
_CROSS_CORRELATION_LAGS_SHOWN = 12


def model_chapters(
    say: Words, tables: DiagnosisTables, diagnoses: Sequence[Diagnosis]
) -> list[Chapter]:
    """Return a chapter, with its subchapters, for each model among the diagnoses."""
    chapters = []
    for _, group in groupby(diagnoses, key=lambda each: (each.model, each.variable)):
        of_model = list(group)
        fitted = [diagnosis for diagnosis in of_model if diagnosis.status == Status.OK]
        chapters.append(_ModelReport(say, tables, of_model).statement())
        if fitted:
            chapters += _ModelReport(say, tables, fitted).subchapters()
    return chapters


@dataclass(frozen=True)
class _ModelReport:
    """Words and draws the diagnoses of one model."""

    say: Words
    tables: DiagnosisTables
    diagnoses: Sequence[Diagnosis]

    def statement(self) -> Chapter:
        """Say what the model is, and where it could not be fitted."""
        say = self.say
        first = self.diagnoses[0]
        axis = first.axis
        variable = say(f"variables.{first.variable}")
        first_date = label(axis.start, axis.period)
        last_date = label(axis.last, axis.period)
        blocks: list[Block] = [
            say("diagnosis.about", variable=variable, first=first_date, last=last_date)
        ]
        notes: list[str] = []
        described: list[str] = []
        for diagnosis in self.diagnoses:
            described += diagnosis.description
            if diagnosis.status == Status.OK:
                notes += diagnosis.details.notes or ("own_model",)
            else:
                reason = say(f"codes.status.{diagnosis.status.label}")
                blocks.append(say("diagnosis.not_fitted", site=diagnosis.site, reason=reason))
        known_notes = say.texts["diagnosis"]["notes"]
        blocks += [known_notes.get(note, note) for note in dict.fromkeys(notes)]

        columns = list(dict.fromkeys(["site", "status", *_STATEMENT, *described]))
        blocks.append(self._excerpt(self.tables.models, "model", columns))
        title = say("diagnosis.title", model=first.model, variable=variable)
        return Chapter(title, blocks)

    def subchapters(self) -> list[Chapter]:
        sections = {
            "identification": self._identification(),
            "coefficients": coefficient_blocks(self.say, self.tables.coefficients, self.diagnoses),
            "fit": self._fit(),
            "residuals": self._residuals(),
        }
        return [
            Chapter(self.say(f"diagnosis.sections.{key}"), blocks, is_subchapter=True)
            for key, blocks in sections.items()
            if blocks
        ]

    def _identification(self) -> list[Block]:
        tables = self.tables
        blocks = self._tests("series_tests", of_residuals=False)
        if blocks:
            blocks.insert(0, self.say("diagnosis.identification"))
        blocks += self._prewhitened_table()
        for diagnosis in self._charted:
            correlograms = _correlograms(diagnosis, of_residuals=False)
            if correlograms:
                blocks.append(charts.record_chart(self.say, diagnosis))
            blocks += self._correlogram_charts(diagnosis, correlograms)
        blocks += self._network_charts(of_residuals=False)

        if rows_about(tables.orders, self.diagnoses).any():
            is_shown = None
            if len(self.diagnoses) > 1:
                is_shown = tables.orders.rows.groupby(list(KEYS)).cumcount() < _BEST_ORDERS_SHOWN
            columns = [name for name in tables.orders.rows if name not in KEYS]
            blocks.append(self._excerpt(tables.orders, "orders", self._by_site(columns), is_shown))
        if rows_about(tables.neighbours, self.diagnoses).any():
            weights = self._excerpt(tables.neighbours, "weights", ["site", "neighbour", "weight"])
            blocks.append(replace(weights, decimals={"weight": COEFFICIENT_DECIMALS}))
        return blocks

    def _fit(self) -> list[Block]:
        say = self.say
        stated = {*KEYS, "status", *_STATEMENT, *self.diagnoses[0].description}
        figures = [name for name in self.tables.models.rows if name not in stated]
        blocks: list[Block] = [
            say("diagnosis.fit", most=MOST_FITTED_VALUES, units=say.units(self.diagnoses[0].units)),
            self._excerpt(self.tables.models, "figures", self._by_site(figures)),
        ]
        for diagnosis in self._charted:
            if np.isnan(diagnosis.fitted).all():
                blocks.append(say("diagnosis.no_fitted_values", site=diagnosis.site))
                continue
            blocks += [charts.fit_chart(say, diagnosis), charts.scatter_chart(say, diagnosis)]
            if can_be_tested(diagnosis.residuals):
                blocks.append(charts.residual_chart(say, diagnosis))
        if rows_about(self.tables.fitted, self.diagnoses).any():
            blocks.append(_unshown(self.tables.fitted))
        return blocks

    def _residuals(self) -> list[Block]:
        say = self.say
        has_own = self.diagnoses[0].details.residuals is not None
        blocks: list[Block] = [
            say("diagnosis.own_residuals" if has_own else "diagnosis.one_step_errors"),
            *self._tests("residual_tests", of_residuals=True),
            " ".join(self._conclusions()),
        ]
        neighbours = self.tables.neighbours
        if rows_about(neighbours, self.diagnoses).any():
            columns = [name for name in neighbours.rows if name not in (*KEYS, "weight")]
            blocks.append(self._excerpt(neighbours, "neighbours", ["site", *columns]))
        if rows_about(self.tables.correlations, self.diagnoses).any():
            blocks += [say("diagnosis.correlograms"), _unshown(self.tables.correlations)]
        for diagnosis in self._charted:
            if can_be_tested(diagnosis.residuals):
                blocks.append(charts.normal_chart(say, diagnosis))
            correlograms = _correlograms(diagnosis, of_residuals=True)
            blocks += self._correlogram_charts(diagnosis, correlograms)
        return blocks + self._network_charts(of_residuals=True)

    def _conclusions(self) -> list[str]:
        """Say of each test of the residuals at which sites it passed, failed or cannot tell."""
        sites: dict[tuple[str, str], list[str]] = {}
        for diagnosis in self.diagnoses:
            for test in diagnosis.details.tests:
                if test.name in self.say.texts["diagnosis"]["conclusions"]:
                    sites.setdefault((test.name, verdict(test)), []).append(diagnosis.site)
        return [
            self.say(
                f"diagnosis.conclusions.{name}.{outcome}", sites=self.say.names(names, MOST_SITES)
            )
            for (name, outcome), names in sorted(sites.items())
        ]

    def _tests(self, caption: str, of_residuals: bool) -> list[Block]:
        table = self.tables.tests
        is_chosen = (table.rows["series"] == RESIDUALS) == of_residuals
        if not (is_chosen & rows_about(table, self.diagnoses)).any():
            return []
        columns = _TEST_COLUMNS[1:] if of_residuals else _TEST_COLUMNS
        excerpt = self._excerpt(table, caption, self._by_site(columns), is_chosen)
        return [replace(excerpt, decimals={"statistic": 3})]

    def _prewhitened_table(self) -> list[Block]:
        """Show the cross-correlations that identify a filter. Other correlations are only drawn."""
        table = self.tables.correlations
        rows = table.rows[rows_about(table, self.diagnoses)]
        if rows.empty or "prewhitened" not in set(rows["series"]):
            return []
        is_near = table.rows["lag"] <= _CROSS_CORRELATION_LAGS_SHOWN
        is_shown = is_near & (table.rows["series"] == "prewhitened")
        return [self._excerpt(table, "prewhitened", self._by_site(_CORRELATION_COLUMNS), is_shown)]

    def _correlogram_charts(
        self, diagnosis: Diagnosis, correlograms: Sequence[Correlogram]
    ) -> list[Block]:
        return [charts.correlogram_chart(self.say, diagnosis.site, each) for each in correlograms]

    def _network_charts(self, of_residuals: bool) -> list[Block]:
        first = self.diagnoses[0]
        correlograms = _correlograms(first, of_residuals, of_network=True)
        if not correlograms:
            return []
        introduction = "diagnosis.network_residuals" if of_residuals else "diagnosis.network"
        return [self.say(introduction), *self._correlogram_charts(first, correlograms)]

    def _excerpt(
        self,
        table: Table,
        caption: str,
        columns: Sequence[str],
        is_chosen: "pd.Series[bool] | None" = None,
    ) -> Excerpt:
        """Show this model's rows of a table, in those of the columns that it has, in words."""
        texts = self.say.texts["diagnosis"]
        rows = table.rows
        worded = {}
        for column, key in _WORDED_COLUMNS.items():
            if column in rows:
                worded[column] = rows[column].map(texts[key]).combine_first(rows[column])
        if "test" in rows:
            worded["hypothesis"] = rows["test"].map(texts["hypotheses"])
        where = rows_about(table, self.diagnoses)
        if is_chosen is not None:
            where &= is_chosen
        present = [name for name in columns if name in rows]
        title = self.say(f"diagnosis.captions.{caption}", model=self.diagnoses[0].model)
        excerpt = table.excerpt(title, present, where, worded)
        # A column of yes and no holds objects if some other model has left gaps in it.
        return replace(excerpt, shown=excerpt.shown.infer_objects())

    def _by_site(self, columns: Sequence[str]) -> list[str]:
        """Put the site before the columns, if there are several."""
        return ["site", *columns] if len(self.diagnoses) > 1 else list(columns)

    @property
    def _charted(self) -> Sequence[Diagnosis]:
        return self.diagnoses[:MOST_SITES]


def _unshown(table: Table) -> Excerpt:
    """Return an excerpt with no rows. It has the numbers behind some charts written as CSV."""
    return Excerpt("", table, pd.DataFrame())


def _correlograms(
    diagnosis: Diagnosis, of_residuals: bool, of_network: bool = False
) -> list[Correlogram]:
    """Pick a site's own correlograms or its network's, of the residuals or of the series."""
    return [
        each
        for each in diagnosis.details.correlograms
        if each.is_of_network == of_network and (RESIDUALS in each.series) == of_residuals
    ]

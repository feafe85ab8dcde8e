"""The chapters that diagnose a model: what it is, its coefficients, its fit and its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from hydrodask.analysis.diagnosis.diagnose import MOST_FITTED_VALUES, Diagnosis
from hydrodask.analysis.diagnosis.residuals import RESIDUALS
from hydrodask.core.status import Status
from hydrodask.models.site_diagnostics import Correlogram
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies import diagnosis_charts as charts
from hydrodask.reports.studies.diagnosis_sentences import model_paragraphs, residual_conclusions
from hydrodask.reports.studies.diagnosis_tables import KEYS, DiagnosisTables, rows_about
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
    # Rivals often share their transform and differences, and so the series that identify them.
    first_models: dict[bytes, str] = {}
    for _, group in groupby(diagnoses, key=lambda each: (each.model, each.variable)):
        of_model = list(group)
        fitted = [diagnosis for diagnosis in of_model if diagnosis.status == Status.OK]
        chapters.append(_ModelReport(say, tables, of_model).statement())
        if fitted:
            first_model = first_models.setdefault(_identifying_figures(fitted), fitted[0].model)
            chapters += _ModelReport(say, tables, fitted).subchapters(first_model)
    return chapters


@dataclass(frozen=True)
class _ModelReport:
    """Words and draws the diagnoses of one model."""

    say: Words
    tables: DiagnosisTables
    diagnoses: Sequence[Diagnosis]

    def statement(self) -> Chapter:
        """Say what the model is, and where it could not be fitted."""
        first = self.diagnoses[0]
        columns = list(dict.fromkeys(["site", "status", *_STATEMENT, *first.description]))
        excerpt = self._excerpt(self.tables.models, "model", columns)
        variable = self.say(f"variables.{first.variable}")
        title = self.say("diagnosis.title", model=first.model, variable=variable)
        return Chapter(title, [*model_paragraphs(self.say, self.diagnoses), excerpt])

    def subchapters(self, first_model: str) -> list[Chapter]:
        """`first_model` is the first in the report that has this model's identifying series."""
        sections = {
            "identification": self._identifying_series(first_model) + self._structure(),
            "coefficients": coefficient_blocks(self.say, self.tables.coefficients, self.diagnoses),
            "fit": self._fit(),
            "residuals": self._residuals(),
        }
        return [
            Chapter(self.say(f"diagnosis.sections.{key}"), blocks, is_subchapter=True)
            for key, blocks in sections.items()
            if blocks
        ]

    def _identifying_series(self, first_model: str) -> list[Block]:
        """Show the tests and the correlograms of each site's series."""
        first = self.diagnoses[0]
        if first_model != first.model and _identifying_figures(self.diagnoses):
            return [self.say("diagnosis.same_series", model=first_model)]
        blocks = self._tests("series_tests", of_residuals=False)
        if blocks:
            blocks.insert(0, self.say("diagnosis.identification"))
        blocks += self._prewhitened_table()
        for diagnosis in self._charted:
            correlograms = _correlograms(diagnosis, of_residuals=False)
            if correlograms and self._is_of_one_site:
                blocks.append(charts.record_chart(self.say, diagnosis))
            blocks += self._correlogram_charts(diagnosis, correlograms)
        return blocks

    def _structure(self) -> list[Block]:
        """Show the orders that were tried, and a network's correlations and weights."""
        tables = self.tables
        blocks = self._network_charts(of_residuals=False)
        if rows_about(tables.orders, self.diagnoses).any():
            is_shown = None
            if not self._is_of_one_site:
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
            blocks.append(charts.fit_chart(say, diagnosis, wide=self._is_of_one_site))
            if self._is_of_one_site and can_be_tested(diagnosis.residuals):
                blocks.append(charts.scatter_chart(say, diagnosis))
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
            residual_conclusions(say, self.diagnoses),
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
        return list(columns) if self._is_of_one_site else ["site", *columns]

    @property
    def _is_of_one_site(self) -> bool:
        """Whether there is room for more charts, and for every order that was tried."""
        return len(self.diagnoses) == 1

    @property
    def _charted(self) -> Sequence[Diagnosis]:
        return self.diagnoses[:MOST_SITES]


def _unshown(table: Table) -> Excerpt:
    """Return an excerpt with no rows. It has the numbers behind some charts written as CSV."""
    return Excerpt("", table, pd.DataFrame())


def _identifying_figures(diagnoses: Sequence[Diagnosis]) -> bytes:
    """Return the correlations of the sites' own series, in a form that can be compared."""
    figures = b""
    for diagnosis in diagnoses:
        for correlogram in _correlograms(diagnosis, of_residuals=False):
            figures += correlogram.correlations.tobytes()
    return figures


def _correlograms(
    diagnosis: Diagnosis, of_residuals: bool, of_network: bool = False
) -> list[Correlogram]:
    """Pick a site's own correlograms or its network's, of the residuals or of the series."""
    return [
        each
        for each in diagnosis.details.correlograms
        if each.is_of_network == of_network and (RESIDUALS in each.series) == of_residuals
    ]

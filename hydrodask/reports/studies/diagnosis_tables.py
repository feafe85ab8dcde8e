"""The diagnostics of any number of models and sites, as one long table for each sort of figure."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.analysis.diagnosis.diagnose import Diagnosis
from hydrodask.core.periods import label
from hydrodask.models.site_diagnostics import Correlogram, HypothesisTest, Row
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.report import Table

KEYS = ("model", "site", "variable")
"""The first columns of every table. `site` is empty in a row that describes a whole network."""
TERM_COLUMNS = ("season", "term", "coefficient", "standard_error", "t_value", "p_value", "vif")
SIGNIFICANCE = 0.05
_DECIMALS = 6


@dataclass(frozen=True)
class DiagnosisTables:
    """The tables of some diagnoses. One that would have no rows is still there, but empty."""

    models: Table
    coefficients: Table
    tests: Table
    correlations: Table
    fitted: Table
    orders: Table
    neighbours: Table

    @classmethod
    def from_diagnoses(cls, diagnoses: Sequence[Diagnosis]) -> "DiagnosisTables":
        def tabulate(
            name: str, rows: Callable[[Diagnosis], Iterable[Row]], columns: Sequence[str] = ()
        ) -> Table:
            records = []
            for diagnosis in diagnoses:
                keys = {key: getattr(diagnosis, key) for key in KEYS}
                records += [keys | row for row in rows(diagnosis)]
            table = pd.DataFrame(records)
            table = table.reindex(columns=list(dict.fromkeys([*KEYS, *columns, *table.columns])))
            if "season" in table:
                table["season"] = table["season"].astype("Int64")
            # Each site of a network repeats the rows that describe the whole.
            table = table[~table.duplicated() | (table["site"] != "")]
            return Table(f"diagnosis-{name}", table.round(_DECIMALS).reset_index(drop=True))

        return cls(
            models=tabulate("models", _model_rows),
            coefficients=tabulate("coefficients", lambda each: each.details.terms, TERM_COLUMNS),
            tests=tabulate("tests", _test_rows),
            correlations=tabulate("correlations", _correlation_rows),
            fitted=tabulate("fitted", _fitted_rows),
            orders=tabulate("orders", lambda each: each.details.orders_tried),
            neighbours=tabulate("neighbours", lambda each: each.details.neighbours),
        )


DIAGNOSIS_FILES = tuple(f"diagnosis-{name}.csv" for name in DiagnosisTables.__annotations__)
"""Every file that diagnostics may be written to, for a job's `optional_files`."""


def rows_about(table: Table, diagnoses: Sequence[Diagnosis]) -> "pd.Series[bool]":
    """Return a mask of the rows that belong to some diagnoses of one model."""
    rows = table.rows
    first = diagnoses[0]
    is_of_model = (rows["model"] == first.model) & (rows["variable"] == first.variable)
    return is_of_model & rows["site"].isin(["", *(diagnosis.site for diagnosis in diagnoses)])


def verdict(test: HypothesisTest) -> str:
    """Say what became of a test's hypothesis at 5%."""
    if math.isnan(test.p_value):
        return "cannot_tell"
    return "rejected" if test.p_value < SIGNIFICANCE else "not_rejected"


def _model_rows(diagnosis: Diagnosis) -> list[Row]:
    details = diagnosis.details
    row: Row = {"status": diagnosis.status.label, "order": None, "transform": None}
    # The model's account is fuller than its description, and has numbers in place of their text.
    texts = {"order": details.order, "transform": details.transform}
    for entries in (diagnosis.description, texts):
        row |= {name: text for name, text in entries.items() if text}
    return [row | dict(details.figures)]


def _test_rows(diagnosis: Diagnosis) -> list[Row]:
    hypotheses = Words("en").texts["diagnosis"]["hypotheses"]
    return [
        {
            "series": test.series,
            "test": test.name,
            "hypothesis": hypotheses.get(test.name),
            "statistic": test.statistic,
            "freedom": float(test.freedom),
            "p_value": test.p_value,
            "verdict": verdict(test),
        }
        for test in diagnosis.details.tests
    ]


def _correlation_rows(diagnosis: Diagnosis) -> list[Row]:
    rows = []
    for correlogram in diagnosis.details.correlograms:
        rows += _lag_rows(correlogram, "" if correlogram.is_of_network else diagnosis.site)
    return rows


def _lag_rows(correlogram: Correlogram, site: str) -> list[Row]:
    return [
        {
            "site": site,
            "series": correlogram.series,
            "function": correlogram.function,
            "lag": int(lag),
            "correlation": correlation,
            "limit": correlogram.limit,
            "is_significant": bool(abs(correlation) > correlogram.limit),
        }
        for lag, correlation in zip(correlogram.lags, correlogram.correlations, strict=True)
    ]


def _fitted_rows(diagnosis: Diagnosis) -> list[Row]:
    axis = diagnosis.axis
    has_figure = ~np.isnan(diagnosis.fitted) | ~np.isnan(diagnosis.residuals)
    return [
        {
            "time": label(axis.start + step, axis.period),
            "observed": diagnosis.observed[step],
            "fitted": diagnosis.fitted[step],
            "residual": diagnosis.residuals[step],
        }
        for step in np.flatnonzero(has_figure).tolist()
    ]

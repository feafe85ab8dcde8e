"""The tables that compare synthetic records with the real one, for all sites and models."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.records.agreement import (
    COMPARED,
    DROUGHTS,
    Agreement,
    compared_cases,
    judge_droughts,
    judge_tests,
    place_in_range,
)
from hydrodask.analysis.records.generation_study import GenerationStudy
from hydrodask.analysis.records.moment_tests import SIGNIFICANCE
from hydrodask.analysis.records.site_sample import SITE_NUMBER, SiteSample
from hydrodask.analysis.records.validation import ANNUAL, BY_SEASON
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS
from hydrodask.reports.studies.record_rows import DECIMALS, site_rows, stack_models
from hydrodask.reports.studies.report import Table

TABLE_NAMES = (
    "validation",
    "droughts",
    "storage",
    "kept_statistics",
    "agreement",
    "statistic_ranges",
    "annual_statistics",
    "worst_droughts",
    "seasonal_tests",
    "annual_tests",
    "chi_square",
    "generator_parameters",
    "generator_terms",
    "generator_residuals",
)
_RANGE_COLUMNS = ["recorded", "generated", "low", "high"]
_CHI_SQUARE = ["chi_square", "chi_square_df", "chi_square_critical", "chi_square_p"]
_COUNTS = (
    *("season", "values", "residuals", "lags", "ljung_box_df", "chi_square_df"),
    *("recorded_values", "generated_values", "t_df", "f_df_top", "f_df_bottom"),
)
_Rows = Callable[[GenerationStudy], pd.DataFrame | None]


@dataclass(frozen=True)
class GenerationTables:
    """Builds the tables. Where a table has sites, its index is the site's number."""

    studies: Mapping[str, GenerationStudy]
    sample: SiteSample
    is_comparison: bool

    def build(self) -> dict[str, Table]:
        """Return those of TABLE_NAMES that these models have rows for."""
        agreement = self._agreement()
        by_name = {
            "validation": self._by_source(list(BY_SEASON), ["season", "source"], decimals=4),
            "droughts": self._by_source(["return_period"], ["run_years", "source"], decimals=1),
            "storage": self._by_source(["storage"], ["yield_share", "case"], decimals=4),
            "kept_statistics": self._kept_statistics(agreement),
            "agreement": agreement,
            "statistic_ranges": self._stack(self._ranges, by="statistic"),
            "annual_statistics": self._annual_statistics(),
            "worst_droughts": self._stack(self._worst_droughts, by="statistic"),
            "seasonal_tests": self._stack(lambda study: self._tests(study, "seasonal_test")),
            "annual_tests": self._stack(lambda study: self._tests(study, "annual_test")),
            "chi_square": self._stack(self._chi_square),
            "generator_parameters": self._stack(self._parameters),
            "generator_terms": self._stack(self._terms),
            "generator_residuals": self._stack(self._residuals),
        }
        return {name: Table(name, rows) for name, rows in by_name.items() if rows is not None}

    def _rows(self, values: xr.Dataset, *dims: str) -> pd.DataFrame:
        return site_rows(values, self.sample.sites, dims)

    def _detailed(self, study: GenerationStudy) -> xr.Dataset:
        """Return the validation at those of the detailed sites for which the model has records."""
        validation = study.validation.sel({SITE_NUMBER: self.sample.detailed})
        has_records = validation["years"].sel(source="generated").values > 0
        return validation.isel({SITE_NUMBER: has_records})

    def _stack(self, build_rows: _Rows, by: str | None = None) -> pd.DataFrame | None:
        """Join the rows of every model that has any, side by side within a column `by`."""
        by_model = {}
        for name, study in self.studies.items():
            rows = build_rows(study) if self._detailed(study).sizes[SITE_NUMBER] else None
            if rows is not None and len(rows):
                by_model[name] = rows
        if not by_model:
            return None
        table = stack_models(by_model, self.sample.sites).round(DECIMALS)
        if by:
            codes, _ = pd.factorize(table[by])
            table = table.iloc[np.lexsort([codes, table.index])]
        return table.astype({name: "Int64" for name in _COUNTS if name in table})

    def _by_source(self, names: list[str], dims: list[str], decimals: int) -> pd.DataFrame | None:
        """Return some of the validation's own arrays. Only a comparison has the column `model`."""
        tables = []
        for model, study in self.studies.items():
            if names[0] in study.validation:
                rows = self._rows(study.validation[names], *dims).dropna(subset=names[0])
                tables.append(rows.assign(model=model) if self.is_comparison else rows)
        if not tables:
            return None
        table = pd.concat(tables).round(decimals)
        return table.iloc[np.lexsort([table[dims[0]], table.index])]

    def _agreement(self) -> pd.DataFrame:
        rows = []
        for name, study in self.studies.items():
            rows += [{"model": name} | asdict(each) for each in study.agreement]
        rows.sort(key=lambda row: COMPARED.index(row["statistic"]))
        columns = ["model", *(field.name for field in fields(Agreement))]
        return pd.DataFrame(rows, columns=columns).round(4)

    def _kept_statistics(self, agreement: pd.DataFrame) -> pd.DataFrame:
        """Return the verdicts with a column for each model."""
        verdicts = agreement.pivot(index="statistic", columns="model", values="verdict")
        in_order = verdicts.reindex(agreement["statistic"].unique(), columns=list(self.studies))
        for name, study in self.studies.items():
            is_left_out = in_order.index.isin(BY_SEASON) & ("season" not in study.validation.dims)
            in_order[name] = in_order[name].astype(object).mask(is_left_out, "not_modelled")
        return in_order.fillna("cannot_tell").rename_axis(columns=None).reset_index()

    def _ranges(self, study: GenerationStudy) -> pd.DataFrame:
        tables = []
        for name, cases in compared_cases(self._detailed(study)):
            dims = ["season"] if "season" in cases.dims else []
            rows = self._rows(cases[_RANGE_COLUMNS], *dims)
            if not dims:
                rows.insert(len(self.sample.sites.dims), "season", np.nan)
            rows.insert(len(self.sample.sites.dims), "statistic", name)
            tables.append(rows)
        rows = pd.concat(tables).dropna(subset="recorded")
        bounds = rows[["recorded", "low", "high"]].to_numpy().T
        return rows.assign(place=place_in_range(*bounds))

    def _worst_droughts(self, study: GenerationStudy) -> pd.DataFrame:
        rows = self._ranges(study).drop(columns="season")
        rows = rows[rows["statistic"].isin(DROUGHTS)]
        verdicts = judge_droughts(rows["statistic"].to_numpy(), rows["place"].to_numpy())
        pieces = study.validation["pieces"].sel({SITE_NUMBER: rows.index.to_numpy()}).values
        return rows.drop(columns="place").assign(pieces=pieces, verdict=verdicts)

    def _annual_statistics(self) -> pd.DataFrame | None:
        """Return a row for each site's record, which names no model, and one for each model."""

        def build_rows(study: GenerationStudy) -> pd.DataFrame:
            rows = self._rows(self._detailed(study)[["years", *ANNUAL]], "source")
            return rows.rename(columns=lambda name: name.removeprefix("annual_"))

        table = self._stack(build_rows)
        if table is None:
            return None
        is_recorded = table["source"].to_numpy() == "recorded"
        table["model"] = table["model"].where(~is_recorded)
        return table[~(is_recorded & table.index.duplicated())]

    def _tests(self, study: GenerationStudy, name: str) -> pd.DataFrame | None:
        if name not in study.validation:
            return None
        tests = self._detailed(study)[name].to_dataset("test_value")
        rows = self._rows(tests, *(["season"] if "season" in tests.dims else []))
        rows = rows[rows["recorded_values"] > 0]
        return rows.assign(
            equal_means=judge_tests(rows["t_p"].to_numpy()),
            equal_variances=judge_tests(rows["f_p"].to_numpy()),
        )

    def _chi_square(self, study: GenerationStudy) -> pd.DataFrame | None:
        if "chi_square" not in study.validation:
            return None
        validation = self._detailed(study)
        counts = {
            "seasons_tested": validation["t_p"].count("season"),
            "t_rejections": (validation["t_p"] < SIGNIFICANCE).sum("season"),
            "f_rejections": (validation["f_p"] < SIGNIFICANCE).sum("season"),
        }
        rows = self._rows(xr.Dataset(counts).merge(validation[_CHI_SQUARE]))
        return rows.assign(equal_means=judge_tests(rows["chi_square_p"].to_numpy()))

    def _parameters(self, study: GenerationStudy) -> pd.DataFrame | None:
        if "parameters" not in study.fit:
            return None
        rows = self._rows(study.fit["parameters"].to_dataset("parameter"), "season")
        if study.setup.series.axis.period == "year":
            rows["season"] = float("nan")
        return rows.dropna(subset="mean")

    def _terms(self, study: GenerationStudy) -> pd.DataFrame | None:
        names = [name for name in COEFFICIENT_OUTPUTS if name in study.fit]
        if not names:
            return None
        if "estimated_power" in study.fit:
            names.append("power")
        rows = self._rows(study.fit[names], "term").dropna(subset="coefficient")
        if study.orders:
            orders = pd.Series(study.orders, self.sample.detailed)
            rows.insert(len(self.sample.sites.dims), "order", orders[rows.index].to_numpy())
        return rows

    def _residuals(self, study: GenerationStudy) -> pd.DataFrame | None:
        if "residual_checks" not in study.fit:
            return None
        checks = study.fit["residual_checks"].to_dataset("check")
        rows = self._rows(checks).dropna(subset="residuals")
        return rows.assign(
            white=judge_tests(rows["ljung_box_p"].to_numpy()),
            normal=judge_tests(rows["normality_p"].to_numpy()),
        )

"""The report of a forecast job, and the model sheets that `diagnose` asks of it or a bulletin."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.diagnosis.diagnose import Diagnosis, diagnose_sites
from hydrodask.analysis.diagnosis.site_names import find_sites
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.site_forecasts import SiteKind, read_site_forecasts
from hydrodask.core.arrays import evenly_spaced
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.reports.data_package.package import DataPackage
from hydrodask.reports.studies.diagnosis_tables import DIAGNOSIS_FILES, DiagnosisTables
from hydrodask.reports.studies.forecast_report import ForecastReport
from hydrodask.reports.studies.forecast_tables import FORECAST_FILES, ForecastTables
from hydrodask.reports.studies.page import ReportPage
from hydrodask.reports.studies.report import MOST_SITES, Table
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.products import Files

PAGE_TABLES = (*FORECAST_FILES, *DIAGNOSIS_FILES)
"""The CSV files of the report's and the sheets' tables."""
# Of more than MOST_SITES sites, a report shows this many, besides those in `diagnose`.
_SITES_IN_A_SAMPLE = 6


@dataclass(frozen=True)
class ForecastPages:
    """What a run's report and sheets show, read from the outlooks that it publishes."""

    run: Run
    report: ForecastReport
    by_name: Mapping[str, list[Diagnosis]]
    """The diagnoses of each name in `diagnose`."""

    @classmethod
    def from_outlooks(
        cls, run: Run, outlooks: Mapping[SiteKind, xr.Dataset], only_diagnosed: bool = False
    ) -> "ForecastPages":
        """Diagnose the named sites, and read the forecasts of those and of the others to show."""
        names = run.job.forecast.diagnose
        by_name: dict[str, list[Diagnosis]] = {name: [] for name in names}
        diagnoses: list[Diagnosis] = []
        forecasts = []
        counts = {}
        for kind, outlook in outlooks.items():
            sites = Sites.from_array(outlook["status"])
            named = [] if kind == "basin" else find_sites(sites, names)
            by_number = _diagnose(run, outlook, named)
            diagnoses += by_number.values()
            if by_number:
                for name, found in by_name.items():
                    found += [by_number[number] for number in find_sites(sites, [name])]

            shown = named
            if not only_diagnosed:
                with_data = np.flatnonzero(sites.rows(outlook["status"]) != Status.NO_DATA)
                counts[kind] = len(with_data)
                shown = list(dict.fromkeys([*named, *_sample(with_data.tolist(), sites)]))
            forecasts += read_site_forecasts(outlook, kind, shown, run.executor)

        report = ForecastReport(
            say=run.say,
            settings=run.job.forecast,
            tables=ForecastTables.from_forecasts(forecasts),
            diagnoses=diagnoses,
            diagnosis_tables=DiagnosisTables.from_diagnoses(diagnoses),
            counts=counts,
        )
        return cls(run, report, by_name)

    def sheets(self, package: DataPackage) -> Files:
        """Return a sheet for each name in `diagnose`, and the CSV files of their tables."""
        run = self.run
        files: Files = {}
        tables: dict[Table, str] = {}
        for number, name in enumerate(run.job.forecast.diagnose, start=1):
            diagnoses = self.by_name[name]
            part = self.report.sheet(diagnoses)
            tables |= {table: f"{table.name}.csv" for table in part.tables}
            file_names = {table: run.destination.name_prefix + tables[table] for table in tables}
            is_synthetic = run.job.data.synthetic
            page = ReportPage(
                run.say, diagnoses[0].site, [part], file_names, run.log.caveats, is_synthetic
            )
            files[f"sheet-{number}.html"] = page.html()
        for table in tables:
            files |= package.csv(table.name, table.rows)
        return files


def _diagnose(run: Run, outlook: xr.Dataset, numbers: list[int]) -> dict[int, Diagnosis]:
    """Diagnose an outlook's own fit at some site numbers."""
    if not numbers:
        return {}
    with run.log.timed("diagnose"):
        setup = ModelSetup.from_fit(outlook)
        diagnoses = diagnose_sites(setup.model.name, setup, numbers, run.executor, fit=outlook)
    return dict(zip(numbers, diagnoses, strict=True))


def _sample(with_data: list[int], sites: Sites) -> list[int]:
    """Choose the site numbers to show: all of a few stations, or else some that have data."""
    if sites.size <= MOST_SITES and not sites.is_grid:
        return list(range(sites.size))
    if len(with_data) <= MOST_SITES and not sites.is_grid:
        return with_data or [0]
    numbers: list[int] = evenly_spaced(np.array(with_data or [0]), _SITES_IN_A_SAMPLE).tolist()
    return numbers

"""The CSV tables of the flow-duration report. Each is indexed by the site's number."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from hydrodask.analysis.records.flow_duration import DEPENDABLE
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.core.options import Period
from hydrodask.core.sites import Sites
from hydrodask.core.status import status_labels
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.duration_charts import PLANNING, season_names
from hydrodask.reports.studies.record_rows import site_rows
from hydrodask.reports.studies.report import Table

WHOLE_YEAR = "whole_year"
"""What the column `period` holds in the rows of the year's curve."""
_OF_THE_RECORD = ("status", "first_year", "last_year", "reweighted", "negative_share")
_YEAR_DTYPES = {"first_year": int, "last_year": int}
_ENDS = ("", "_low", "_high")


def period_codes(by: Period) -> list[str]:
    """Name the periods of the year for a CSV file, such as "jan", or "jan_i" and "jan_ii"."""
    names = season_names(Words("en"), by)
    return [name.lower().replace(" ", "_") for name in names]


@dataclass(frozen=True)
class DurationTables:
    main: Table
    """The dependable flows, with a row for each site's year and for each of its periods."""
    q80: Table
    """Q80 alone, with a row for each site and a column for each period."""
    curves: Table

    @classmethod
    def build(cls, curves: xr.Dataset, sample: SiteSample) -> "DurationTables":
        sites = sample.sites
        codes = period_codes(curves.attrs["by"])
        dependable = sample.gather(curves.sel(exceedance=list(DEPENDABLE)), sample.listed)
        by_period = _by_period(dependable, codes)
        columns = by_period[["years", "zero_share"]]
        for exceedance in DEPENDABLE:
            for end in _ENDS:
                flows = by_period[f"flow{end}"].sel(exceedance=exceedance, drop=True)
                columns[f"q{exceedance}{end}"] = flows
        main = _rows(columns, sites, "period")
        records = _rows(dependable[list(_OF_THE_RECORD)], sites)
        records["status"] = status_labels(records["status"].to_numpy())
        main = main.join(records[list(_OF_THE_RECORD)].astype(_YEAR_DTYPES))

        q80 = _rows(columns[f"q{PLANNING}"].to_dataset("period"), sites)
        points = _by_period(sample.gather(curves, sample.detailed), codes)
        points = points[[f"flow{end}" for end in _ENDS]]
        return cls(
            Table("flow-duration", main),
            Table("q80", q80),
            Table("duration-curves", _rows(points, sites, "period", "exceedance")),
        )


def _by_period(gathered: xr.Dataset, codes: list[str]) -> xr.Dataset:
    """Lay the figures of the year and those of its seasons along one dimension, `period`."""
    names = ["years", "zero_share", *(f"flow{end}" for end in _ENDS)]
    parts = [gathered[names].expand_dims(period=[WHOLE_YEAR])]
    if codes:
        seasonal = gathered[[f"seasonal_{name}" for name in names]]
        seasonal = seasonal.rename({f"seasonal_{name}": name for name in names})
        parts.append(seasonal.rename(season="period").assign_coords(period=codes))
    return xr.concat(parts, "period", data_vars="all", coords="minimal", compat="override")


def _rows(values: xr.Dataset, sites: Sites, *dims: str) -> pd.DataFrame:
    """Return `site_rows` with the flows rounded. Small ones keep their digits."""
    rows = site_rows(values, sites, dims)
    for name in values.data_vars:
        if rows[name].dtype.kind == "f":
            rows[name] = [float(f"{value:.7g}") for value in rows[name].tolist()]
    return rows

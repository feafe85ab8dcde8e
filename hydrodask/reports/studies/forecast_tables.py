"""The tables of a forecast's report. Their numbers are those of the forecast's own CSV file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.analysis.forecast.site_forecasts import SiteForecast
from hydrodask.analysis.forecast.summary import FORMULA
from hydrodask.analysis.indices.spi_fit import CLASSES, classify_spi
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.periods import label
from hydrodask.models.site_diagnostics import Row
from hydrodask.reports.studies.report import Table
from hydrodask.stats.intervals import MEDIAN, interval_indices

SHOWN_INTERVALS = (90, 95)
FORECAST_FILES = ("forecast-intervals.csv", "forecast-drought.csv")
_DECIMALS = 4


@dataclass(frozen=True)
class ForecastTables:
    """The forecasts of the sites that a report shows. Each row's `number` says whose it is."""

    forecasts: Sequence[SiteForecast]
    intervals: Table
    drought: Table

    @classmethod
    def from_forecasts(cls, forecasts: Sequence[SiteForecast]) -> "ForecastTables":
        intervals = []
        drought = []
        for number, forecast in enumerate(forecasts):
            keys = {
                "number": number,
                "kind": forecast.kind,
                "site": forecast.name,
                "variable": forecast.variable,
            }
            intervals += [keys | row for row in _interval_rows(forecast)]
            drought += [keys | row for row in _drought_rows(forecast)]
        return cls(
            forecasts, _table("forecast-intervals", intervals), _table("forecast-drought", drought)
        )


def _table(name: str, rows: list[Row]) -> Table:
    """Make a table whose index is `number`. Names would not do, since two basins may share one."""
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["number"])
    return Table(name, frame.set_index("number").round(_DECIMALS))


def _interval_rows(forecast: SiteForecast) -> list[Row]:
    figures = forecast.figures
    axis = forecast.axis
    rows = []
    for lead in range(1, len(figures["quantiles"])):
        row: Row = {
            "units": forecast.units,
            "time": label(axis.last + lead, axis.period),
            "lead": lead,
            "forecast": figures["quantiles"][lead, MEDIAN],
            **_interval_ends(figures["quantiles"][lead]),
            "normal": figures["normal"][lead],
        }
        if forecast.has_formula:
            row["formula"] = figures[FORMULA][lead, MEDIAN]
            row |= _interval_ends(figures[FORMULA][lead], prefix="formula_")
        rows.append(row)
    return rows


def _drought_rows(forecast: SiteForecast) -> list[Row]:
    if not forecast.has_index:
        return []
    figures = forecast.figures
    axis = forecast.axis
    medians = figures["spi_quantiles"][..., MEDIAN]
    classes = np.where(np.isnan(medians), "", np.take(CLASSES, classify_spi(medians)))
    return [
        {
            "scale": forecast.scales[index],
            "time": label(axis.last + lead, axis.period),
            "lead": lead,
            "index": medians[index, lead],
            "index_class": str(classes[index, lead]),
            **_interval_ends(figures["spi_quantiles"][index, lead]),
            "p_drought": figures["p_drought"][index, lead],
            "p_drought_usual": figures["p_drought_usual"][index, lead],
            "normally_dry": bool(figures["normally_dry_ahead"][index, lead]),
        }
        for index, lead in np.ndindex(medians.shape)
    ]


def _interval_ends(quantiles: Array, prefix: str = "") -> Arrays:
    """Pick the ends of SHOWN_INTERVALS from the quantiles, under names such as low_90."""
    ends = {}
    for percent in SHOWN_INTERVALS:
        low, high = interval_indices(percent)
        ends[f"{prefix}low_{percent}"] = quantiles[low]
        ends[f"{prefix}high_{percent}"] = quantiles[high]
    return ends

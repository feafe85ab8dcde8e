"""The table of fitted sites, and the Box-Jenkins sheet for one of them."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from hydrodask.analysis.forecast.box_jenkins import Diagnosis
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.status import Status, status_labels
from hydrodask.reports.chart import BLUE, BROWN, INK, MUTED, Chart, axis_limits
from hydrodask.reports.report import Chapter, report_page, time_chart
from hydrodask.stats.intervals import MEDIAN, interval_places

_BY_TERM = {"coefficient": "", "standard_error": "_se", "t_value": "_t", "p_value": "_p"}


def model_table(fitted: xr.Dataset) -> pd.DataFrame:
    """A row for each site with data: its status, figures of fit, and each term's estimate."""
    setup = ModelSetup.stored_in(fitted)
    sites = setup.series.sites
    model = setup.model
    names = [name for name, output in model.outputs.items() if output.dims in ((), ("term",))]
    arrays = {
        name: sites.rows(fitted[name])
        for name in (*names, "status", "fit_status")
        if name in fitted
    }
    columns: dict[str, Any] = {dim: sites.flat(dim) for dim in sites.dims}
    columns |= {name: status_labels(arrays[name]) for name in ("status", "fit_status")}
    columns |= model.describe(arrays, setup.series.axis)
    columns |= {
        name: values for name, values in arrays.items() if values.ndim == 1 and name in names
    }
    for place, term in enumerate(fitted["term"].values):
        for name, suffix in _BY_TERM.items():
            if name in arrays and not np.isnan(arrays["coefficient"][:, place]).all():
                columns[f"{term}{suffix}"] = arrays[name][:, place]
    return pd.DataFrame(columns)[arrays["status"] != Status.NO_DATA].round(6)


def model_sheet(sheet: Diagnosis, synthetic: bool) -> str:
    fitted, axis = sheet.fitted, sheet.axis
    observed, residuals = fitted["observed"].values, fitted["residual"].values
    units = fitted["observed"].attrs.get("units", "")
    record = time_chart(f"The record, {units}", axis, axis_limits(observed, zero=True))
    terms = (
        fitted[list(_BY_TERM)].reset_coords(drop=True).to_dataframe().dropna(subset="coefficient")
    )
    figures = ("loglik", "aic", "aicc", "bic", "sigma2", "ljung_box", "ljung_box_p", "normality_p")
    ordered = np.sort(residuals[~np.isnan(residuals)])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    normal = Chart(
        "Residuals against normal scores", axis_limits(expected), axis_limits(ordered)
    ).axes()
    by_time = time_chart("Standardised residuals", axis, axis_limits(residuals))
    correlations = [_correlogram(title, *values) for title, values in sheet.correlations.items()]
    sections = [
        Chapter(
            "Identification",
            "Tests and correlations are of the transformed series.",
            sheet.tests,
            [record.line(axis.steps, observed, BLUE, width=0.8), *correlations[:4]],
        ),
        Chapter(
            f"Estimates: ARIMA{sheet.order}",
            "MA terms have a plus sign, as in statsmodels and R.",
            terms.reset_index(),
        ),
        Chapter(
            "Residuals",
            "They pass as white, or as normal, where the p-value is above 0.05.",
            pd.DataFrame([{name: fitted[name].item() for name in figures}]),
            [
                by_time.line(axis.steps, residuals, BLUE, width=0.8),
                *correlations[4:],
                normal.line(expected[[0, -1]], expected[[0, -1]], MUTED, dashed=True).dots(
                    expected, ordered, BLUE, size=3
                ),
            ],
        ),
        Chapter("Orders tried", "Best first.", sheet.candidates),
        _forecast(sheet, units),
    ]
    return report_page(
        f"Box-Jenkins sheet: {sheet.site}",
        f"{axis.span}. Transform: {json.loads(fitted.attrs['model'])['transform']}.",
        sections,
        synthetic,
    )


def _correlogram(title: str, values: Any, band: float) -> Chart:
    chart = Chart(title, (0, len(values) + 1), axis_limits(values, band, -band)).axes()
    return (
        chart.bars(np.arange(1, len(values) + 1), values, BLUE, width=0.6)
        .rule(band, BROWN)
        .rule(-band, BROWN)
    )


def _forecast(sheet: Diagnosis, units: str) -> Chapter:
    (exact, drawn), axis = sheet.intervals, sheet.axis
    ahead, shown = axis.following(len(exact)), min(max(2 * axis.cycle, 24), axis.length)
    observed, (low, high) = sheet.fitted["observed"].values[-shown:], interval_places(90)
    span = TimeAxis(axis.period, axis.last - shown + 1, shown + ahead.length)
    chart = time_chart(
        f"Forecast, {units}", span, axis_limits(observed, exact[:, high], drawn[:, high], zero=True)
    )
    chart.band(ahead.steps, exact[:, low], exact[:, high], "#cfe1f2", "90%, by formula")
    chart.line(ahead.steps, drawn[:, low], BROWN, "90%, members", dashed=True, width=1)
    chart.line(ahead.steps, drawn[:, high], BROWN, dashed=True, width=1)
    chart.line(span.steps[:shown], observed, INK, "observed").line(
        ahead.steps, exact[:, MEDIAN], BLUE, "point"
    )
    table = pd.DataFrame(
        {
            "time": [label(step, axis.period) for step in ahead.steps],
            "point": exact[:, MEDIAN],
            "5%, formula": exact[:, low],
            "95%, formula": exact[:, high],
            "5%, members": drawn[:, low],
            "95%, members": drawn[:, high],
        }
    )
    text = (
        "The formula has one variance all year; members take each season's own from its residuals."
    )
    return Chapter("Forecast", text, table, [chart])

"""The table of fitted sites, and the Box-Jenkins sheet for one of them."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from hydrodask.analysis.forecast.box_jenkins import Diagnosis
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.core.arrays import Array
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.status import Status, status_labels
from hydrodask.models.arima.box_cox import POWER_COLUMNS
from hydrodask.reports.chart import BLUE, BROWN, INK, MUTED, Chart, axis_limits
from hydrodask.reports.report import Chapter, report_page, time_chart
from hydrodask.stats.intervals import MEDIAN, interval_indices

# The statistics of each term of a model, with the suffix of their columns.
_TERM_SUFFIXES = {"coefficient": "", "standard_error": "_se", "t_value": "_t", "p_value": "_p"}
_FIT_STATISTICS = (
    "loglik",
    "aic",
    "aicc",
    "bic",
    "sigma2",
    "ljung_box",
    "ljung_box_p",
    "normality_p",
)
# A diagnosis lists this many correlograms of the series, and then those of the residuals.
_SERIES_CORRELOGRAMS = 4
_FEWEST_PERIODS_SHOWN = 24
_BAND_COLOUR = "#cfe1f2"


def model_table(fitted: xr.Dataset) -> pd.DataFrame:
    """A row for each site with data: its status, figures of fit, and each term's estimate."""
    setup = ModelSetup.from_fit(fitted)
    sites = setup.series.sites
    model = setup.model
    outputs = [name for name, output in model.outputs.items() if output.dims in ((), ("term",))]
    arrays = {
        name: sites.rows(fitted[name])
        for name in (*outputs, "status", "fit_status")
        if name in fitted
    }
    columns: dict[str, Any] = {dim: sites.flat(dim) for dim in sites.dims}
    columns["status"] = status_labels(arrays["status"])
    columns["fit_status"] = status_labels(arrays["fit_status"])
    described = model.describe(arrays, setup.series.axis)
    columns |= {name: texts for name, texts in described.items() if name not in POWER_COLUMNS}
    for name, values in arrays.items():
        if name in outputs and values.ndim == 1:
            columns[name] = values
    for index, term in enumerate(fitted["term"].values):
        for name, suffix in _TERM_SUFFIXES.items():
            # A term that no site's model uses gets no columns.
            if name in arrays and not np.isnan(arrays["coefficient"][:, index]).all():
                columns[f"{term}{suffix}"] = arrays[name][:, index]
    # The powers are outputs too, and keep their places as numbers. Their source comes last.
    columns |= {name: texts for name, texts in described.items() if name not in columns}
    has_data = arrays["status"] != Status.NO_DATA
    return pd.DataFrame(columns)[has_data].round(6)


def model_sheet(diagnosis: Diagnosis, synthetic: bool) -> str:
    """The HTML of one site's sheet: identification, estimates, residuals and forecast."""
    fitted = diagnosis.fitted
    axis = diagnosis.axis
    observed = fitted["observed"].values
    residuals = fitted["residual"].values
    units = fitted["observed"].attrs.get("units", "")

    record_chart = time_chart(f"The record, {units}", axis, axis_limits(observed, zero=True))
    record_chart.line(axis.steps, observed, BLUE, width=0.8)
    residual_chart = time_chart("Standardised residuals", axis, axis_limits(residuals))
    residual_chart.line(axis.steps, residuals, BLUE, width=0.8)
    correlograms = [
        _correlogram(title, correlations, band)
        for title, (correlations, band) in diagnosis.correlations.items()
    ]
    terms = fitted[list(_TERM_SUFFIXES)].reset_coords(drop=True).to_dataframe()

    chapters = [
        Chapter(
            "Identification",
            "Tests and correlations are of the transformed series.",
            diagnosis.tests,
            [record_chart, *correlograms[:_SERIES_CORRELOGRAMS]],
        ),
        Chapter(
            f"Estimates: ARIMA{diagnosis.order}",
            "MA terms have a plus sign, as in statsmodels and R.",
            terms.dropna(subset="coefficient").reset_index(),
        ),
        Chapter(
            "Residuals",
            "They pass as white, or as normal, where the p-value is above 0.05.",
            pd.DataFrame([{name: fitted[name].item() for name in _FIT_STATISTICS}]),
            [residual_chart, *correlograms[_SERIES_CORRELOGRAMS:], _normal_plot(residuals)],
        ),
        Chapter("Orders tried", "Best first.", diagnosis.candidates),
        _forecast_chapter(diagnosis, units),
    ]
    transform = json.loads(fitted.attrs["model"])["transform"]
    about = f"{axis.span}. Transform: {transform}."
    return report_page(f"Box-Jenkins sheet: {diagnosis.site}", about, chapters, synthetic)


def _correlogram(title: str, correlations: Array, band: float) -> Chart:
    """Chart correlations from lag 1, with a line at plus and minus `band`."""
    lags = np.arange(1, len(correlations) + 1)
    chart = Chart(title, (0, len(lags) + 1), axis_limits(correlations, band, -band))
    chart.axes()
    chart.bars(lags, correlations, BLUE, width=0.6)
    chart.rule(band, BROWN)
    chart.rule(-band, BROWN)
    return chart


def _normal_plot(residuals: Array) -> Chart:
    """Plot the i-th smallest of n residuals against the normal quantile of (i - 0.5) / n."""
    ordered = np.sort(residuals[~np.isnan(residuals)])
    expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    chart = Chart("Residuals against normal scores", axis_limits(expected), axis_limits(ordered))
    chart.axes()
    ends = expected[[0, -1]]
    chart.line(ends, ends, MUTED, dashed=True)
    chart.dots(expected, ordered, BLUE, size=3)
    return chart


def _forecast_chapter(diagnosis: Diagnosis, units: str) -> Chapter:
    """Compare the 90% interval of the Box-Jenkins formula with that of the members."""
    axis = diagnosis.axis
    formula, members = diagnosis.intervals
    low, high = interval_indices(90)
    ahead = axis.following(len(formula))
    past_length = min(max(2 * axis.cycle, _FEWEST_PERIODS_SHOWN), axis.length)
    observed = diagnosis.fitted["observed"].values[-past_length:]

    chart_axis = TimeAxis(axis.period, axis.last - past_length + 1, past_length + ahead.length)
    y_limits = axis_limits(observed, formula[:, high], members[:, high], zero=True)
    chart = time_chart(f"Forecast, {units}", chart_axis, y_limits)
    chart.band(ahead.steps, formula[:, low], formula[:, high], _BAND_COLOUR, "90%, by formula")
    chart.line(ahead.steps, members[:, low], BROWN, "90%, members", dashed=True, width=1)
    chart.line(ahead.steps, members[:, high], BROWN, dashed=True, width=1)
    chart.line(chart_axis.steps[:past_length], observed, INK, "observed")
    chart.line(ahead.steps, formula[:, MEDIAN], BLUE, "point")

    table = pd.DataFrame(
        {
            "time": [label(step, axis.period) for step in ahead.steps],
            "point": formula[:, MEDIAN],
            "5%, formula": formula[:, low],
            "95%, formula": formula[:, high],
            "5%, members": members[:, low],
            "95%, members": members[:, high],
        }
    )
    text = (
        "The formula has one variance all year; members take each season's own from its residuals."
    )
    return Chapter("Forecast", text, table, [chart])

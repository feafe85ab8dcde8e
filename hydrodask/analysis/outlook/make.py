"""The steps of an outlook, in order. A job and `hd.outlook` both come here."""

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.protocol import RainRecord
from hydrodask.analysis.outlook.changes import standing_then, window_changes
from hydrodask.analysis.outlook.daily import DailyRain
from hydrodask.analysis.outlook.figures import MOST, AreaFigures
from hydrodask.analysis.outlook.forecasts import Forecasts, make_forecasts
from hydrodask.analysis.outlook.inflow import Inflow
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.network import survey_network
from hydrodask.analysis.outlook.result import FlowGauges, Layer, Outlook
from hydrodask.analysis.outlook.standing import standing_figures
from hydrodask.analysis.outlook.trigger import judge_triggers
from hydrodask.analysis.records.suspects import suspects
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import alerts
from hydrodask.analysis.verification.track_record import track_record
from hydrodask.core.caveats import Caveat, collect_caveats, weightiest_first
from hydrodask.core.execution import Executor


def make_outlook(inputs: OutlookInputs, options: OutlookOptions, executor: Executor) -> Outlook:
    rain = inputs.rain
    areas = inputs.layers.areas
    with collect_caveats() as caveats:
        design = OutlookDesign.from_settings(rain.series.axis, options.spi, options.members)
        setup = ModelSetup.at_issue(rain.series, options.model, inputs.predictors, executor)
        forecasts = make_forecasts(setup, design, areas, executor, options.keep_members)
        inflow = _inflow(forecasts, inputs, options, executor)
        figures = _area_figures(forecasts, inputs, options, executor)
        layers = tuple(
            _layer(key, own, inputs, options.alerting)
            for key, own in inputs.layers.split(figures).items()
        )
        _report_bad_fit(layers[0])
        _report_other_method(layers[0])
        sites = forecasts.sites
        if options.describe_sites and rain.days is not None:
            dry_spells = DailyRain(rain.days, options.min_complete).dry_spells(executor)
            sites = sites.assign(dry_spells.data_vars)
        doubted = suspects(rain.series, executor) if options.describe_sites else {}
        network = survey_network(rain.totals, forecasts.status, areas, doubted, executor)
    return Outlook(
        layers=layers,
        sites=sites,
        network=network,
        inflow=inflow,
        lags=tuple(setup.lags) if setup.model.uses_predictors else None,
        alerting=options.alerting,
        caveats=weightiest_first([*inputs.caveats, *caveats]),
        synthetic=inputs.synthetic,
        sources=inputs.sources,
    )


def _area_figures(
    forecasts: Forecasts, inputs: OutlookInputs, options: OutlookOptions, executor: Executor
) -> xr.Dataset:
    """The areas' forecasts with their track record, dry spells, other indices and alerts."""
    basins = forecasts.basins
    assert basins is not None
    setup = forecasts.setup
    design = forecasts.design
    tested = options.alerting.track_record
    parts = [track_record(setup, design, basins.areas, basins.history, tested, executor)]
    if inputs.rain.days is not None:
        days = DailyRain(inputs.rain.days, options.min_complete)
        parts.append(
            days.in_areas(basins.areas, inputs.predictors, design.shocks, tested, executor)
        )
    rain = RainRecord(basins.history.series, setup.series, basins.areas)
    for index in inputs.drought_indices:
        parts.append(index.outlook(rain, basins.members, options.spi, executor))
    figures = basins.summary
    for part in parts:
        figures = figures.assign(part.data_vars).assign_attrs(part.attrs)
    return figures.assign(alerts(figures, options.alerting.alert_thresholds).data_vars)


def _layer(key: str, figures: xr.Dataset, inputs: OutlookInputs, alerting: Alerting) -> Layer:
    """One layer's figures, with its standing alerts, what has changed, and its trigger."""
    areas = AreaFigures(inputs.layers.polygons[key], figures)
    previous = inputs.previous.get(key)
    standing_before = None
    if previous is not None:
        figures = figures.assign(window_changes(figures, previous).data_vars)
        standing_before = standing_then(areas, previous)
    figures = figures.assign(standing_figures(areas, standing_before).data_vars)
    layer = Layer(
        areas=areas.areas,
        figures=figures,
        key=key,
        noun=inputs.layers.noun(key),
        indices=tuple(index.summary for index in inputs.drought_indices),
        previous=previous,
        earlier=inputs.earlier.get(key),
    )
    trigger, choices = judge_triggers(layer, alerting.trigger)
    if trigger is not None:
        figures = figures.assign(trigger.figures.data_vars)
    return replace(layer, figures=figures, trigger=trigger, trigger_choices=choices)


def _report_bad_fit(layer: Layer) -> None:
    """For the windows that the bulletin leads with, if that holds for most of the land or areas."""
    fits_badly = layer.arrays["spi_fits_badly"]
    windows = [
        layer.window(layer.scale, lead)
        for lead in (0, *layer.alert_leads)
        if max(layer.share(fits_badly[:, lead]), fits_badly[:, lead].mean()) > MOST
    ]
    if windows:
        Caveat(
            "spi_fits_badly",
            {"names": windows},
            f"The distribution '{layer.figures.attrs['distribution']}' does not fit the rain of "
            f"{' and '.join(window.label for window in windows)}, so that SPI can hide a drought. "
            'Set distribution = "empirical" to mend this.',
        ).report()


def _report_other_method(layer: Layer) -> None:
    """A calibration on the whole record gains a year each January, which is no other method."""
    if layer.previous is None or layer.previous.attrs["calibration"] is None:
        return
    then = layer.previous.attrs
    now = layer.figures.attrs
    years_moved = np.abs(np.subtract(then["calibration"], now["calibration"])).max()
    if then["distribution"] != now["distribution"] or years_moved > 1:
        Caveat(
            "previous_other_method",
            {},
            "The last bulletin had another distribution or calibration, so some changes since then "
            "come from that. Make it again with today's settings to compare like with like.",
        ).report()


def _inflow(
    forecasts: Forecasts, inputs: OutlookInputs, options: OutlookOptions, executor: Executor
) -> FlowGauges | None:
    if inputs.rivers is None:
        return None
    inflow = Inflow.prepare(
        forecasts,
        inputs.rivers,
        options.flow_model,
        inputs.predictors,
        options.spi.calibration,
        executor,
    )
    by_station = inflow.with_alerts(inflow.forecast(executor), options.alerting, executor)
    return FlowGauges.from_stations(by_station)

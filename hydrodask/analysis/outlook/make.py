"""The steps of an outlook, in order. A job and `hd.outlook` both come here."""

from dataclasses import replace

import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.protocol import RainRecord
from hydrodask.analysis.outlook.changes import alert_changes
from hydrodask.analysis.outlook.daily import DailyRain
from hydrodask.analysis.outlook.forecasts import Forecasts, make_forecasts
from hydrodask.analysis.outlook.inflow import Inflow
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.network import survey_network
from hydrodask.analysis.outlook.result import FlowGauges, Layer, Outlook
from hydrodask.analysis.outlook.trigger import judge_triggers
from hydrodask.analysis.records.suspects import suspects
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import alerts
from hydrodask.analysis.verification.track_record import track_record
from hydrodask.core.caveats import collect_caveats, weightiest_first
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
    """One layer's figures, with what has changed since the last issue and with its trigger."""
    previous = inputs.previous.get(key)
    if previous is not None:
        figures = figures.assign(alert_change=alert_changes(figures, previous))
    layer = Layer(
        areas=inputs.layers.polygons[key],
        figures=figures,
        key=key,
        noun=inputs.layers.noun(key),
        indices=tuple(index.summary for index in inputs.drought_indices),
        previous=previous,
    )
    trigger, choices = judge_triggers(layer, alerting.trigger)
    if trigger is not None:
        figures = figures.assign(trigger.figures.data_vars)
    return replace(layer, figures=figures, trigger=trigger, trigger_choices=choices)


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

"""The steps of an outlook, in order. Both a bulletin job and `hd.outlook` call `make_outlook`.

This folder's `__init__.py` explains the words that are used here, such as window and layer.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.protocol import RainRecord
from hydrodask.analysis.outlook.changes import standing_alerts_in_issue, window_changes
from hydrodask.analysis.outlook.daily import area_dekads, dry_spells, reported_rain
from hydrodask.analysis.outlook.dry_dekads import dry_dekad_figures
from hydrodask.analysis.outlook.figures import MAJORITY, AreaFigures
from hydrodask.analysis.outlook.forecasts import Forecasts, make_forecasts
from hydrodask.analysis.outlook.guidance_figures import guidance_figures
from hydrodask.analysis.outlook.inflow import Inflow
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.named_triggers import named_trigger_figures, require_trigger_areas
from hydrodask.analysis.outlook.network import survey_network
from hydrodask.analysis.outlook.ocean_phases import phase_figures
from hydrodask.analysis.outlook.onset import onset_figures
from hydrodask.analysis.outlook.reservoir_answers import Reservoirs
from hydrodask.analysis.outlook.reservoirs import FlowMembers, reservoir_outlooks
from hydrodask.analysis.outlook.result import FlowGauges, Layer, Outlook
from hydrodask.analysis.outlook.season_figures import season_figures
from hydrodask.analysis.outlook.season_totals import SeasonForecaster
from hydrodask.analysis.outlook.short_records import report_short_records, without_moot_caveats
from hydrodask.analysis.outlook.standing import standing_figures
from hydrodask.analysis.outlook.ten_day_levels import levels_since_last_issue
from hydrodask.analysis.outlook.ten_days import site_dekad_rain, ten_day_figures
from hydrodask.analysis.outlook.trigger import evaluate_trigger
from hydrodask.analysis.records.suspects import find_suspect_gauges
from hydrodask.analysis.settings import Alerting
from hydrodask.analysis.verification.alerts import alerts
from hydrodask.analysis.verification.track_record import track_record
from hydrodask.core.caveats import Caveat, collect_caveats, sort_caveats
from hydrodask.core.execution import Executor


def make_outlook(inputs: OutlookInputs, options: OutlookOptions, executor: Executor) -> Outlook:
    """Work out everything that a bulletin states.

    The executor decides where the heavy steps run: in this process, or on a job's cluster.
    Any step may report a caveat, and the outlook carries them all.
    """
    rain = inputs.rain
    areas = inputs.layers.areas
    require_trigger_areas(options.alerting.triggers, inputs.layers)

    with collect_caveats() as caveats:
        # 1. Forecast the rain at every site, and average the members over every area.
        design = OutlookDesign.from_settings(rain.series.axis, options.spi, options.members)
        design = replace(design, with_formula=options.with_formula)
        setup = ModelSetup.at_issue(rain.series, options.model, inputs.predictors, executor)
        forecasts = make_forecasts(setup, design, areas, executor, options.keep_members)

        # 2. Forecast the rivers from their basins' rain, and the reservoirs from the rivers.
        inflow, reservoirs = _forecast_rivers(forecasts, inputs, options, executor)

        # 3. Verify the forecast on past years, and give each window of each area an alert level.
        figures = _area_figures(forecasts, inputs, options, executor)

        # 4. Add the members up over each named season, today and in past years.
        alerting = options.alerting
        forecaster = SeasonForecaster(forecasts, executor)
        seasons = season_figures(
            forecaster, alerting, options.spi.calibration, alerting.track_record
        )
        figures = _merge(figures, seasons)

        # 5. Follow each named trigger on from the last issue, or search for its thresholds.
        triggers = named_trigger_figures(
            forecaster, inputs.layers, alerting, options.spi.calibration, inputs.published_triggers
        )

        # 6. For each layer, decide the standing alerts, what has changed, and the trigger.
        layers = tuple(
            _make_layer(key, _merge(layer_figures, triggers[key]), inputs, alerting)
            for key, layer_figures in inputs.layers.split(figures).items()
        )
        report_short_records(layers[0])
        _report_poor_spi_fit(layers[0])
        _report_changed_spi_method(layers[0])

        # 7. Describe the gauges or cells that all this rests on.
        sites = forecasts.sites
        if options.describe_sites and rain.days is not None:
            spells = dry_spells(rain.days, rain.series.axis.last, options.min_complete, executor)
            sites = sites.assign(spells.data_vars)
        if options.describe_sites and alerting.every == "dekad":
            calibration = design.method.calibration
            dekad_rain = site_dekad_rain(rain, calibration, options.min_complete, executor)
            sites = sites.assign(dekad_rain.data_vars)
        suspect_gauges = (
            find_suspect_gauges(rain.series, executor) if options.describe_sites else {}
        )
        network = survey_network(rain.totals, forecasts.status, areas, suspect_gauges, executor)

    return Outlook(
        layers=layers,
        sites=sites,
        network=network,
        inflow=inflow,
        lags=tuple(setup.lags) if setup.model.uses_predictors else None,
        alerting=options.alerting,
        caveats=sort_caveats([*inputs.caveats, *without_moot_caveats(caveats)]),
        synthetic=inputs.synthetic,
        sources=inputs.sources,
        merge=rain.merge,
        reservoirs=reservoirs,
    )


def _forecast_rivers(
    forecasts: Forecasts, inputs: OutlookInputs, options: OutlookOptions, executor: Executor
) -> tuple[FlowGauges | None, Reservoirs | None]:
    """Return the outlook of the flow gauges and that of the reservoirs, as far as there are any."""
    if inputs.rivers is None:
        return None, None
    inflow = Inflow.prepare(
        forecasts,
        inputs.rivers,
        options.flow_model,
        inputs.predictors,
        options.spi.calibration,
        executor,
    )
    flow_outlook = inflow.forecast(executor)
    past = inflow.hindcast(executor) if options.alerting.track_record else None
    gauges = FlowGauges.from_stations(inflow.with_alerts(flow_outlook, past, options.alerting))
    if not inputs.reservoirs:
        return gauges, None
    flow = FlowMembers.from_outlook(inflow.flow_setup.series, flow_outlook, past)
    return gauges, reservoir_outlooks(inputs.reservoirs, flow, inputs.previous_reservoirs)


def _area_figures(
    forecasts: Forecasts, inputs: OutlookInputs, options: OutlookOptions, executor: Executor
) -> xr.Dataset:
    """Return the areas' forecasts with their track record, and all else that is given by area.

    The areas of all the layers lie together along `basin`.
    """
    basins = forecasts.basins
    assert basins is not None
    setup = forecasts.setup
    design = forecasts.design
    verify = options.alerting.track_record

    past_scores = track_record(setup, design, basins.areas, basins.history, verify, executor)
    figures = _merge(basins.summary, past_scores)
    figures = _merge(figures, guidance_figures(forecasts, inputs.predictors))
    figures = _merge(figures, phase_figures(inputs.predictors, setup.series.axis))

    dekads = area_dekads(inputs.rain, basins.areas, options.min_complete, executor)
    if dekads is not None:
        figures = _merge(figures, reported_rain(dekads, setup.series.axis.last))
        figures = _merge(figures, dekads.figures)
        dry_dekads = dry_dekad_figures(dekads, inputs.predictors, design.shocks, verify, executor)
        figures = _merge(figures, dry_dekads)
        figures = _merge(figures, onset_figures(dekads, basins.areas, setup, verify, executor))
        if options.alerting.every == "dekad":
            figures = _merge(figures, ten_day_figures(dekads, forecasts, inputs, options, executor))

    rain = RainRecord(basins.history.series, setup.series, basins.areas)
    for index in inputs.drought_indices:
        index_figures = index.outlook(rain, basins.members, options.spi, executor)
        figures = _merge(figures, index_figures)

    window_alerts = alerts(figures, options.alerting.alert_thresholds)
    figures = figures.assign(window_alerts.data_vars)
    ten_day_issue = inputs.rain.ten_day_issue
    return figures.assign_attrs(ten_day_issue.attrs) if ten_day_issue else figures


def _merge(figures: xr.Dataset, addition: xr.Dataset) -> xr.Dataset:
    """Return the figures with the variables and the attributes of another dataset added."""
    return figures.assign(addition.data_vars).assign_attrs(addition.attrs)


def _make_layer(key: str, figures: xr.Dataset, inputs: OutlookInputs, alerting: Alerting) -> Layer:
    """Add the standing alerts, the changes since the last issue and the trigger to one layer."""
    polygons = inputs.layers.polygons[key]
    current = AreaFigures(polygons, figures)

    previous = inputs.previous.get(key)
    previous_levels = None
    if previous is not None:
        figures = figures.assign(window_changes(figures, previous).data_vars)
        previous_levels = standing_alerts_in_issue(current, previous)
    figures = figures.assign(standing_figures(current, previous_levels).data_vars)
    figures = figures.assign(levels_since_last_issue(figures, previous).data_vars)

    layer = Layer(
        areas=polygons,
        figures=figures,
        key=key,
        noun=inputs.layers.noun(key),
        indices=tuple(index.summary for index in inputs.drought_indices),
        previous=previous,
        look_back_issue=inputs.look_back_issue.get(key),
    )
    trigger, trigger_choices = evaluate_trigger(layer, alerting.trigger)
    if trigger is not None:
        figures = figures.assign(trigger.figures.data_vars)
    return replace(layer, figures=figures, trigger=trigger, trigger_choices=trigger_choices)


def _report_poor_spi_fit(layer: Layer) -> None:
    """Report a caveat if the SPI's distribution fits badly in most of the land or of the areas.

    Only the windows that the bulletin leads with are checked: the observed one, and those that
    the standing alert covers.
    """
    windows = []
    for lead in (0, *layer.alert_leads):
        fits_badly = layer.arrays["spi_fits_badly"][:, lead]
        share_of_land = layer.land_share(fits_badly)
        share_of_areas = fits_badly.mean()
        if max(share_of_land, share_of_areas) > MAJORITY:
            windows.append(layer.window(layer.scale, lead))
    if not windows:
        return

    distribution = layer.figures.attrs["distribution"]
    labels = " and ".join(window.label for window in windows)
    Caveat(
        "spi_fits_badly",
        {"names": windows},
        f"The distribution '{distribution}' does not fit the rain of {labels}, so that SPI can "
        'hide a drought. Set distribution = "empirical" to mend this.',
    ).report()


def _report_changed_spi_method(layer: Layer) -> None:
    """Report a caveat if the last issue's SPI had another distribution or calibration period."""
    if layer.previous is None or layer.previous.attrs["calibration"] is None:
        return
    previous = layer.previous.attrs
    current = layer.figures.attrs
    # A calibration on the whole record gains a year each January, which is no change of method.
    years_moved = np.abs(np.subtract(previous["calibration"], current["calibration"])).max()
    if previous["distribution"] != current["distribution"] or years_moved > 1:
        Caveat(
            "previous_other_method",
            {},
            "The last bulletin had another distribution or calibration, so some changes since then "
            "come from that. Make it again with today's settings to compare like with like.",
        ).report()

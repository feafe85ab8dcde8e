"""The main job: rain in, a drought bulletin for every basin out."""

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodask.analysis.hindcast import basin_cases, site_cases
from hydrodask.analysis.screening import suspects, values_plan
from hydrodask.analysis.setting import Setting
from hydrodask.analysis.track_record import as_issued, track_record, track_trials
from hydrodask.bulletin.page import bulletin_page
from hydrodask.bulletin.tables import headline_geojson, outlook_table
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io.export import csv_text
from hydrodask.io.store import open_store
from hydrodask.workflow.inputs import Inputs
from hydrodask.workflow.jobs.forecast import Forecasts, make_forecasts
from hydrodask.workflow.run import Products, Run

# Above this, twenty refits at every site would be most of the job; each basin's own series is used.
_REFITTED_SITES = 10_000


def bulletin_job(run: Run, inputs: Inputs) -> Products:
    if run.job.data.variable != "rain" or run.job.data.period not in (None, "month"):
        raise HydrodaskError(
            "A bulletin is made from rain, by month. Remove 'variable' and 'period' from [data], "
            'or set job = "forecast".'
        )
    made = make_forecasts(run, inputs, for_basins=True)
    assert made.basins is not None
    method, record = _track_record(run, inputs, made)
    made = replace(made, basins=made.basins.assign(record).assign_attrs(track_record_method=method))
    assert made.basins is not None
    suspect = run.facts["suspect_gauges"] = _suspect_gauges(run, inputs)
    products = Products(subfolder=run.facts["as_of"], counts=made.counts())
    products.stores = {"basins": run.store("basins", made.basins), "sites": made.sites}
    if made.inflow:
        products.stores["inflow"] = made.inflow
    with run.timed("bulletin"):
        table = outlook_table(made.basins)
        products.files = {
            "bulletin.html": bulletin_page(
                run.job.name, run.job.data.synthetic, made.basins, inputs.areas, products.counts
            ),
            "basins.csv": csv_text(table),
            "basins.geojson": headline_geojson(table, inputs.areas),
        } | made.files
    products.summary = [f"Bulletin as of {run.facts['as_of']}.", made.describe()]
    if suspect:
        named = (f"{name} ({', '.join(faults)})" for name, faults in suspect.items())
        products.summary.append(
            f"Suspect gauges, used as they are: {listed(named, 5)}. See 'hydrodask screen'."
        )
    return products


def _suspect_gauges(run: Run, inputs: Inputs) -> dict[str, list[str]]:
    if inputs.series.sites.is_grid:
        return {}
    store = run.carry_out("check", inputs.key, values_plan(inputs.series))[1]
    return suspects(inputs.series, open_store(store))


def _track_record(run: Run, inputs: Inputs, made: Forecasts) -> tuple[str, xr.Dataset]:
    """How the forecast was verified, and the figures."""
    trials, size = track_trials(inputs.series.axis, made.outlook), len(inputs.areas)
    if not run.job.bulletin.track_record or trials is None:
        method = "too_short" if run.job.bulletin.track_record else "off"
        return method, track_record(None, size, made.outlook)
    setting = as_issued(made.setting)
    history = inputs.history(trials.lengths[0], "track record")
    evaluate = run.evaluator("track record", [made.key, inputs.min_coverage])
    if setting.model.costly or len(np.unique(inputs.weights.shares.indices)) > _REFITTED_SITES:
        series = inputs.basin_series(history["rain"])
        own = Setting.of(
            replace(series, data=series.data.chunk(basin=32)), setting.model, setting.indices
        )
        cases = run.compute(
            "track record", site_cases(own, trials, evaluate).transpose("basin", ...).data
        )
        return "basin_series", track_record(cases, size, made.outlook)
    cases = basin_cases(
        setting, trials, inputs.weights, history, inputs.min_coverage, evaluate
    ).values
    return "sites", track_record(cases, size, made.outlook)

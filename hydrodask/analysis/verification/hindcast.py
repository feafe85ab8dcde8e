"""How a model would have done, had it been run at past dates."""

import json
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.basins.basin_mean import (
    basin_sites,
)
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.verification.design import (
    CASE_DIMS,
    Cases,
    HindcastDesign,
    Targets,
)
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.core.arrays import Array, Arrays, nanmean
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import Executor
from hydrodask.core.periods import (
    calendar_months,
    to_times,
)
from hydrodask.core.sites import Sites
from hydrodask.stats.scores import BINS, SCORES, histograms, scores_of


def verify(
    setup: ModelSetup,
    design: HindcastDesign,
    areas: Areas | None,
    rain: PastRain | None,
    executor: Executor,
    name: str,
) -> tuple[xr.DataArray, xr.Dataset]:
    """The cases at each site or area, and their scores."""
    cases = past_cases(PastForecasts(setup, executor, f"hindcast {name}"), design, areas, rain)
    sites = setup.series.sites if areas is None else basin_sites(areas.basins)
    return cases, executor.run(f"scores {name}", _scores_plan(setup, design, cases, sites))


def past_cases(
    past: PastForecasts,
    design: HindcastDesign,
    areas: Areas | None,
    rain: PastRain | None = None,
    history: History | None = None,
) -> xr.DataArray:
    """Members that pass through this process do so for a few issue dates at a time.

    `history` is the areas' record with its normals from before the first date, if that is at hand.
    """
    series, parts = past.setup.series, []
    if areas is None and rain is None:
        return past.site_cases(design)
    if areas is not None and history is None:
        history = areas.history(
            series, past.executor, design.issue_steps(series.axis)[0], past.step
        )
    for part in design.parts(series.sites.size if rain or areas is None else len(areas)):
        driving = None if rain is None else rain.members(part)
        if areas is None or history is None:
            parts.append(past.site_cases(part, driving))
        else:
            parts.append(past.basin_cases(part, areas, history, driving))
    return xr.concat(parts, "issue")


def _scores_plan(
    setup: ModelSetup, design: HindcastDesign, cases: xr.DataArray, sites: Sites
) -> BlockPlan:
    series = setup.series
    period = series.axis.period
    steps = design.issue_steps(series.axis)
    leads = cases["lead"].values
    months = calendar_months(steps, period)
    units = series.attrs["units"]
    outputs = {
        "forecast": Output(("issue", "lead"), "the point forecast", units),
        "observed": Output(("issue", "lead"), "what happened", units),
        "fell_back": Output((), "share of the forecasts that came from climatology instead", "1"),
        "crps_by_issue": Output(("issue", "target", "lead"), SCORES["crps"]),
        "crps_reference_by_issue": Output(("issue", "target", "lead"), SCORES["crps_reference"]),
        "rank_histogram": Output(
            ("target", "lead", "tenth"), "outcomes by rank, ties broken at random"
        ),
        "reliability_cases": Output(("target", "lead", "tenth"), "forecasts by chance of drought"),
        "reliability_chance": Output(("target", "lead", "tenth"), "their mean chance"),
        "reliability_frequency": Output(("target", "lead", "tenth"), "how often drought came"),
    }
    for name, meaning in SCORES.items():
        outputs[name] = Output(("target", "lead"), meaning)
        outputs[f"{name}_by_month"] = Output(("issue_month", "target", "lead"), meaning)
    coords = {
        "issue": cases["issue"].values,
        "lead": leads,
        "valid_time": (("issue", "lead"), to_times(steps[:, None] + leads, period)),
        "target": cases["target"].values,
        "issue_month": np.unique(months),
        "tenth": np.arange(1, BINS + 1),
    }
    attrs = {
        "model": json.dumps(setup.model.settings()),
        "period": period,
        "members": design.shocks.members,
    }
    inputs = {"case": cases.transpose(..., *CASE_DIMS)}
    work = partial(_scores_block, design.targets(series.variable), months)
    return BlockPlan(work, inputs, sites, outputs, coords, attrs)


def _scores_block(targets: Targets, months: Array, block: Arrays) -> Arrays:
    cases = Cases.from_rows(block["case"], targets)
    fields = cases.fields
    values = cases.select(targets.value)
    monthly = [
        scores_of({name: field[..., months == month] for name, field in fields.items()})
        for month in np.unique(months)
    ]
    return {
        "forecast": values["point"].swapaxes(1, 2),
        "observed": values["observed"].swapaxes(1, 2),
        "fell_back": nanmean(cases.select(targets.value, lead=1)["fell_back"]),
        **scores_of(fields),
        **{f"{name}_by_month": np.stack([each[name] for each in monthly], 1) for name in SCORES},
        "crps_by_issue": np.moveaxis(fields["crps"], -1, 1),
        "crps_reference_by_issue": np.moveaxis(fields["crps_reference"], -1, 1),
        **histograms(fields),
    }

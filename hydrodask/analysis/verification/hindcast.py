"""Running a hindcast and scoring it: how a model would have done, if run at past dates."""

import json
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.areas import Areas, History
from hydrodask.analysis.basins.basin_mean import basin_sites
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.verification.design import CASE_DIMS, Cases, HindcastDesign, Targets
from hydrodask.analysis.verification.past_forecasts import PastForecasts
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.core.arrays import Array, Arrays, nanmean
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import Executor
from hydrodask.core.periods import calendar_months, to_times
from hydrodask.core.sites import Sites
from hydrodask.stats.scores import (
    BINS,
    INTERVAL_END_FIELDS,
    SCORES,
    histograms,
    score_cases,
    tercile_reliability,
    tercile_roc_areas,
)
from hydrodask.stats.terciles import TERCILES


def verify(
    setup: ModelSetup,
    design: HindcastDesign,
    areas: Areas | None,
    rain: PastRain | None,
    executor: Executor,
    name: str,
) -> tuple[xr.DataArray, xr.Dataset]:
    """Run a hindcast, and return its cases and their scores: by area if given, else by site.

    `rain` drives a flow model. `name` tells this model's steps from those of others in a job.
    """
    forecasts = PastForecasts(setup, executor, f"hindcast {name}")
    cases = past_cases(forecasts, design, areas, rain)
    sites = setup.series.sites if areas is None else basin_sites(areas.basins)
    scores = executor.run(f"scores {name}", _scores_plan(setup, design, cases, sites))
    return cases, scores


def past_cases(
    forecasts: PastForecasts,
    design: HindcastDesign,
    areas: Areas | None,
    rain: PastRain | None = None,
    history: History | None = None,
) -> xr.DataArray:
    """Return the cases at all the issue dates: by area if areas are given, and else by site.

    `history` is the areas' record with its normals from before the first issue date. It is worked
    out here if the caller does not have it.
    """
    if areas is None and rain is None:
        return forecasts.site_cases(design)

    series = forecasts.setup.series
    if areas is not None and history is None:
        first_issue = design.issue_steps(series.axis)[0]
        history = areas.history(series, forecasts.executor, first_issue, forecasts.step)

    # The members of the areas, or of the rain, pass through this process. To fit in its memory,
    # they do so for a few issue dates at a time.
    site_count = len(areas) if areas is not None and rain is None else series.sites.size
    parts = []
    for part in design.split_to_fit_memory(site_count):
        rain_members = None if rain is None else rain.members(part)
        if areas is None or history is None:
            parts.append(forecasts.site_cases(part, rain_members))
        else:
            parts.append(forecasts.basin_cases(part, areas, history, rain_members))
    return xr.concat(parts, dim="issue")


def _scores_plan(
    setup: ModelSetup, design: HindcastDesign, cases: xr.DataArray, sites: Sites
) -> BlockPlan:
    """Plan the step that turns each site's cases into the dataset that `hd.hindcast` returns."""
    series = setup.series
    period = series.axis.period
    issue_steps = design.issue_steps(series.axis)
    issue_months = calendar_months(issue_steps, period)
    leads = cases["lead"].values
    coords = {
        "issue": cases["issue"].values,
        "lead": leads,
        "valid_time": (("issue", "lead"), to_times(issue_steps[:, None] + leads, period)),
        "target": cases["target"].values,
        "issue_month": np.unique(issue_months),
        "tenth": np.arange(1, BINS + 1),
        "tercile": np.array(TERCILES, dtype=object),
        "score": np.array(list(SCORES), dtype=object),
    }
    attrs = {
        "model": json.dumps(setup.model.settings()),
        "period": period,
        "variable": series.variable,
        "members": design.shocks.members,
    }
    work = partial(_scores_block, design.targets(series.variable), issue_months)
    inputs = {"case": cases.transpose(..., *CASE_DIMS)}
    return BlockPlan(work, inputs, sites, _score_outputs(series.attrs["units"]), coords, attrs)


def _score_outputs(units: str) -> dict[str, Output]:
    """Describe the arrays that `_scores_block` returns."""
    by_tenth = ("target", "lead", "tenth")
    by_tercile = ("target", "lead", "tercile")
    by_both = (*by_tercile, "tenth")
    outputs = {
        "forecast": Output(("issue", "lead"), "the point forecast", units),
        "observed": Output(("issue", "lead"), "what happened", units),
        "fell_back": Output((), "share of the forecasts that came from climatology instead", "1"),
        "crps_by_issue": Output(("issue", "target", "lead"), SCORES["crps"]),
        "crps_reference_by_issue": Output(("issue", "target", "lead"), SCORES["crps_reference"]),
        "rank_histogram": Output(by_tenth, "outcomes by rank, ties broken at random"),
        "reliability_cases": Output(by_tenth, "forecasts by chance of drought"),
        "reliability_chance": Output(by_tenth, "their mean chance"),
        "reliability_frequency": Output(by_tenth, "how often drought came"),
        "tercile_roc_area": Output(by_tercile, "ROC area for each category"),
        "tercile_roc_area_by_month": Output(
            ("issue_month", *by_tercile), "ROC area for each category"
        ),
        "tercile_reliability_cases": Output(by_both, "forecasts by the category's chance"),
        "tercile_reliability_chance": Output(by_both, "their mean chance"),
        "tercile_reliability_frequency": Output(by_both, "how often the category came"),
    }
    outputs["all_leads"] = Output(("target", "score"), "each score over all the leads together")
    for name in INTERVAL_END_FIELDS:
        end, percent = name.split("_")
        meaning = f"{end} end of the members' {percent}% interval"
        outputs[f"forecast_{name}"] = Output(("issue", "lead"), meaning, units)
    for name, long_name in SCORES.items():
        outputs[name] = Output(("target", "lead"), long_name)
        outputs[f"{name}_by_month"] = Output(("issue_month", "target", "lead"), long_name)
    return outputs


def _scores_block(targets: Targets, issue_months: Array, block: Arrays) -> Arrays:
    """Score one block's cases, over all the issue dates and by the month of issue."""
    cases = Cases.from_rows(block["case"], targets)
    value_fields = cases.select(targets.value)
    interval_ends = {
        f"forecast_{name}": value_fields[name].swapaxes(1, 2) for name in INTERVAL_END_FIELDS
    }
    tercile_table = tercile_reliability(cases.fields)
    return {
        **interval_ends,
        "all_leads": _scores_over_all_leads(cases.fields),
        "forecast": value_fields["point"].swapaxes(1, 2),
        "observed": value_fields["observed"].swapaxes(1, 2),
        "fell_back": nanmean(cases.select(targets.value, lead=1)["fell_back"]),
        **_scores(cases.fields),
        **_scores_by_month(cases.fields, issue_months),
        "crps_by_issue": np.moveaxis(cases.fields["crps"], -1, 1),
        "crps_reference_by_issue": np.moveaxis(cases.fields["crps_reference"], -1, 1),
        **histograms(cases.fields),
        **{f"tercile_{name}": values for name, values in tercile_table.items()},
    }


def _scores(fields: Arrays) -> Arrays:
    """Return the scores that are given both over all the issue dates and by the month of issue."""
    return score_cases(fields) | {"tercile_roc_area": tercile_roc_areas(fields)}


def _scores_over_all_leads(fields: Arrays) -> Array:
    """Return the scores on (site, target, score), of all the leads and issue dates together."""
    pooled = {name: values.reshape(*values.shape[:2], -1) for name, values in fields.items()}
    scores = score_cases(pooled)
    return np.stack([scores[name] for name in SCORES], axis=-1)


def _scores_by_month(fields: Arrays, issue_months: Array) -> Arrays:
    """Return each `<score>_by_month` on (site, issue_month, target, lead, ...)."""
    monthly_scores = []
    for month in np.unique(issue_months):
        in_month = issue_months == month
        month_fields = {name: values[..., in_month] for name, values in fields.items()}
        monthly_scores.append(_scores(month_fields))

    stacked = {}
    for name in monthly_scores[0]:
        by_month = [scores[name] for scores in monthly_scores]
        stacked[f"{name}_by_month"] = np.stack(by_month, axis=1)
    return stacked

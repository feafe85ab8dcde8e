"""Settings that a job's kinds do use, but that its record or its models give no place to.

`usage.py` has the rule for those that another job could use. The rest are refused.
"""

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.io.options import ReadOptions
from hydrodask.models.protocol import Model
from hydrodask.workflow.inputs.models import read_model
from hydrodask.workflow.run_log import RunLog
from hydrodask.workflow.settings import Job
from hydrodask.workflow.usage import PREDICTORS, set_aside, uses

# The kinds that forecast with the models of [forecast] and [flow], whatever [hindcast] lists.
_FORECASTING_KINDS = {"bulletin", "forecast"}
# The kinds that total days to months by themselves.
_TOTALLING_KINDS = {"bulletin", "record-length"}


def without_idle_completeness(job: Job, from_flags: bool) -> Job:
    """Set `min_complete` aside if the job makes no totals."""
    makes_totals = job.data.period or job.appends or _TOTALLING_KINDS.intersection(job.kinds)
    if makes_totals or "min_complete" not in job.data.changed:
        return job
    reason = "of no use where nothing is totalled"
    remedy = "To total the record, set 'period' (--period)."
    return set_aside(job, ["data.min_complete"], reason, from_flags, remedy)


def without_idle_outlines(job: Job, is_cropped: bool, from_flags: bool) -> Job:
    """Set [basins] aside if the job would only crop a grid to them, and has not."""
    if job.basins is None or uses(job, "basins"):
        return job
    gave_region = (is_cropped or job.data.source) and not job.data.box
    if gave_region:
        return job
    reason = "of use to this job only to crop a grid, which is not done here"
    remedy = "To keep only the sites of a region, set 'box' (--box)."
    return set_aside(job, ["basins"], reason, from_flags, remedy)


def without_replaced_models(job: Job, log: RunLog, from_flags: bool) -> Job:
    """Set aside the models of [forecast] and [flow] that a hindcast will not run."""
    if "hindcast" not in job.kinds or _FORECASTING_KINDS.intersection(job.kinds):
        return job
    compared = job.hindcast.models
    table_name = "flow" if job.flow else "forecast"
    table = job.flow or job.forecast
    if compared and "model" in table.changed and table.model not in compared:
        reason = "replaced by the hindcast's 'models' (--models)"
        remedy = "To compare it too, list it there."
        job = set_aside(job, [f"{table_name}.model"], reason, from_flags, remedy)
    if job.flow and "model" in job.forecast.changed and not _forecasts_rain(job, log):
        reason = "the model of the rain, which no model of the flow reads"
        remedy = "The flow's own is 'model' in [flow] (--flow-model)."
        job = set_aside(job, ["forecast.model"], reason, from_flags, remedy)
    return job


def without_idle_predictors(job: Job, log: RunLog, is_daily: bool, from_flags: bool) -> Job:
    """Set aside the predictors that none of the job's models reads."""
    given = [name for name in PREDICTORS if getattr(job, name)]
    # A bulletin forecasts dry dekads with a model of its own, which reads them all.
    if not given or (is_daily and job.job == "bulletin"):
        return job
    models = _flow_models(job, log)
    if _forecasts_rain(job, log):
        models += _record_models(job, log)
    reads_regressors = any(model.uses_regressors or model.uses_inputs for model in models)
    reads_signals = any(model.uses_signals for model in models)
    idle = [
        name for name in given if not (reads_regressors if name == "indices" else reads_signals)
    ]
    names = " or ".join(dict.fromkeys(model.name for model in models))
    remedy = "The model teleconnection reads every predictor."
    return set_aside(job, idle, f"not read by {names}", from_flags, remedy)


def require_fitting_sites(job: Job, sites: Sites) -> None:
    """Refuse the settings for gauges on a grid, and those for a grid on gauges."""
    if job.data.crop and not sites.is_grid:
        raise HydrodaskError(
            "'crop' (--crop) is for a grid, and the record is of gauges. Leave it out; to keep "
            "only the gauges of a region, set 'box' (--box)."
        )
    if job.basins and sites.is_grid and job.basins.changed & {"method", "reach"}:
        raise HydrodaskError(
            "'method' (--basin-method) and 'reach' (--reach) are for gauges. A grid's cells count "
            "by their overlap with each basin, so leave both out."
        )


def require_period_of_rain(options: ReadOptions, table_name: str, rain: SiteSeries) -> None:
    """Refuse a period of its own in a table whose record is always brought to the rain's."""
    if options.period not in (None, rain.axis.period):
        raise HydrodaskError(
            f"[{table_name}] is read by {rain.axis.period}, as the rain is. Remove its 'period'; "
            "that of its files is 'source_period'."
        )


def _flow_models(job: Job, log: RunLog) -> list[Model]:
    """Return the models that the job runs on [flow], as they are when they are given rain."""
    if job.flow is None:
        return []
    specs = job.hindcast.models
    if not specs or _FORECASTING_KINDS.intersection(job.kinds):
        specs += (job.flow.model,)
    return [read_model(log, spec).given_inputs() for spec in specs]


def _record_models(job: Job, log: RunLog) -> list[Model]:
    """Return the models that the job runs on [data]."""
    specs = () if job.flow else job.hindcast.models
    if not specs or _FORECASTING_KINDS.intersection(job.kinds):
        specs += (job.forecast.model,)
    return [read_model(log, spec) for spec in specs]


def _forecasts_rain(job: Job, log: RunLog) -> bool:
    """Return whether [data] is forecast. A hindcast of flow does so only for a model's input."""
    if job.flow is None or _FORECASTING_KINDS.intersection(job.kinds):
        return True
    return any(model.uses_inputs for model in _flow_models(job, log))

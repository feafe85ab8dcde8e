"""The models that draw synthetic records in one study, each with the record that it works on."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.annual import annual_values, calendar_years
from hydrodask.analysis.records.generate import require_generating_model
from hydrodask.analysis.settings import Generators
from hydrodask.core.arrays import Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.execution import Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.models.naming import name_models
from hydrodask.models.protocol import Model
from hydrodask.models.synthetic.markov import Markov


def set_up_generators(
    series: SiteSeries, models: Sequence[Model], settings: Generators, executor: Executor
) -> dict[str, ModelSetup]:
    """Return each model's setup by its name. Under `models`, Markov's is on the annual values."""
    for model in models:
        require_generating_model(model)
    setups = {}
    for name, model in name_models(models, series.axis).items():
        is_annual = bool(settings.models) and isinstance(model, Markov)
        record = _annual_series(series, executor) if is_annual else series
        setups[name] = ModelSetup.from_series(record, model, executor=executor)
    return setups


def join_models(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join the models' results along `model`. A variable that a model lacks is NaN for it."""
    joined = xr.concat(
        list(results.values()),
        "model",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
    )
    labels = xr.Variable("model", np.array(list(results), dtype=object))
    return joined.assign_coords(model=labels).assign_attrs(model=", ".join(results))


def _annual_series(series: SiteSeries, executor: Executor) -> SiteSeries:
    """Return the record's annual values, which are those that every annual statistic uses."""
    if series.axis.period == "year":
        return series
    years = calendar_years(series.axis)
    (start,) = to_steps(np.array([f"{years[0]:04d}-01-01"], "datetime64[D]"), "year")
    axis = TimeAxis("year", int(start), len(years))
    work = partial(_annual_block, series.axis, series.variable)
    outputs = {"annual": Output(("time",))}
    plan = BlockPlan(work, {"observed": series.data}, series.sites, outputs, {"time": axis.times})
    annual = executor.run("annual values", plan)["annual"]
    data = annual.rename(series.variable).assign_attrs(series.attrs, period="year")
    return SiteSeries(data, axis, series.sites)


def _annual_block(axis: TimeAxis, variable: Variable, block: Arrays) -> Arrays:
    return {"annual": annual_values(block["observed"].astype(float), axis, variable)}

"""Fitting, updating and drawing from any model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.setting import Context, Setting, as_indices
from hydrodask.core.arrays import Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import require_count
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import Series
from hydrodask.models.driver import fit_block, simulate_block, update_block
from hydrodask.models.protocol import Future
from hydrodask.models.registry import ModelLike
from hydrodask.models.shocks import Shocks


def fit(
    data: xr.DataArray, model: ModelLike = "teleconnection", *, indices: xr.Dataset | None = None
) -> xr.Dataset:
    """Fit a model at every site. The last date of the data is the issue date.

    The result is a plain Dataset that can be stored and reopened. Its `status` tells which sites
    fell back to climatology or have too little data, and `fit_status` tells why.
    """
    setting = Setting.of(Series.of(data), model, as_indices(indices))
    setting.warn_of_stale_indices()
    return fitted_dataset(setting)


def update(
    fitted: xr.Dataset, data: xr.DataArray, *, indices: xr.Dataset | None = None
) -> xr.Dataset:
    """Move a fitted model to a later issue date, with its parameters held.

    `data` is the longer record, or only its new part. Indices default to those given to `fit`.
    """
    old = Setting.stored_in(fitted)
    series = _extended(old.series, Series.of(data))
    setting = Setting.of(series, old.model, as_indices(indices) or old.indices)
    setting = replace(setting, trained=old.trained)
    setting.warn_of_stale_indices()
    held = _held(old, fitted)
    plan = setting.fit_plan(partial(_update_block, setting.context, tuple(held)), held)
    return plan.dataset().assign(setting.carried())


def forecast(
    fitted: xr.Dataset, horizon: int = 6, *, members: int = 200, seed: int = 0
) -> xr.DataArray:
    """Equally likely futures on (member, time, sites...), coherent between sites and leads."""
    require_count("horizon", horizon)
    setting = Setting.stored_in(fitted)
    steps = setting.series.axis.following(horizon)
    return paths_of(setting, paths_plan(setting, fitted, steps, seeded(members, seed)))


def predict(fitted: xr.Dataset, horizon: int = 6) -> xr.DataArray:
    """The point forecast on (time, sites...): the path with no shocks."""
    require_count("horizon", horizon)
    setting = Setting.stored_in(fitted)
    plan = paths_plan(setting, fitted, setting.series.axis.following(horizon), Shocks())
    return paths_of(setting, plan).isel(member=0, drop=True)


def seeded(members: int, seed: int) -> Shocks:
    require_count("members", members)
    require_count("seed", seed, least=0)
    return Shocks(int(members), int(seed))


def fitted_dataset(setting: Setting) -> xr.Dataset:
    plan = setting.fit_plan(partial(_fit_block, setting.context))
    return plan.dataset().assign(setting.carried())


def paths_plan(setting: Setting, fitted: xr.Dataset, kept: TimeAxis, shocks: Shocks) -> BlockPlan:
    """Simulate from the issue date to the end of `kept`, and keep those steps."""
    axis = setting.series.axis
    future = Future(axis.following(kept.last - axis.last), shocks)
    setting.context.require_horizon(future.axis.length)
    held = _held(setting, fitted)
    work: Callable[[Arrays], Arrays] = partial(
        _paths_block, setting.context, tuple(held), future, kept.length
    )
    coords = {"member": np.arange(shocks.members), "time": kept.times}
    outputs = {str(setting.series.variable): Output(("member", "time"))}
    return replace(setting, region=None).plan(work, outputs, coords, held)


def paths_of(setting: Setting, plan: BlockPlan) -> xr.DataArray:
    series = setting.series
    issued = label(series.axis.last, series.axis.period)
    paths = plan.dataset()[series.variable]
    return paths.assign_attrs(series.attrs, model=setting.model.name, issued=issued)


def _held(setting: Setting, fitted: xr.Dataset) -> dict[str, xr.DataArray]:
    """The model's own arrays, with their axes in the order that it gave them."""
    outputs, dims = setting.model.outputs, setting.series.sites.dims
    return {
        str(name): array.transpose(*dims, *outputs.get(str(name), Output()).dims)
        for name, array in fitted.data_vars.items()
        if name in outputs or name in ("status", "fit_status")
    }


def _extended(old: Series, new: Series) -> Series:
    if new.axis.period != old.axis.period or set(new.sites.dims) != set(old.sites.dims):
        raise HydrodaskError(
            f"The model was fitted by {old.axis.period} on {old.sites.dims}; the new data are by "
            f"{new.axis.period} on {new.sites.dims}. Give data of the same kind, or fit again."
        )
    if new.axis.last < old.axis.last:
        raise HydrodaskError(
            f"The new data ({new.axis.span}) end before the fitted ones ({old.axis.span}). "
            "A model cannot move back in time: fit it to the shorter record."
        )
    labelled = {dim: old.data.indexes[dim] for dim in old.sites.dims if dim in old.data.indexes}
    for dim, labels in labelled.items():
        if len(unknown := new.data.get_index(dim).difference(labels)):
            raise HydrodaskError(f"The model was not fitted at {dim} {listed(unknown)}. Fit again.")
    axis = old.axis.head(new.axis.last - old.axis.start + 1)
    newer = new.data.reindex(labelled | {"time": axis.times}).transpose(*old.data.dims)
    older = old.data.reindex(time=axis.times)
    data = older.copy(data=newer.variable.fillna(older.variable).data)
    return Series(data, axis, old.sites)


def _fit_block(context: Context, block: Arrays) -> Arrays:
    return fit_block(context.model, context.record(block))


def _update_block(context: Context, held: tuple[str, ...], block: Arrays) -> Arrays:
    return update_block(context.model, {name: block[name] for name in held}, context.record(block))


def _paths_block(
    context: Context, held: tuple[str, ...], future: Future, kept: int, block: Arrays
) -> Arrays:
    fitted = {name: block[name] for name in held}
    paths = simulate_block(context.model, fitted, context.record(block), future)
    return {context.variable: paths[:, -kept:].swapaxes(1, 2)}

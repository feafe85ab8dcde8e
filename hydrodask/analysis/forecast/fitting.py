"""Fitting, updating and drawing from any model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.basins.origin import DrawnFrom
from hydrodask.analysis.forecast.rain_inputs import future_inputs
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import require_count
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import SiteSeries
from hydrodask.models.fallback import fit_block, quantiles_block, simulate_block, update_block
from hydrodask.models.protocol import FutureSteps
from hydrodask.models.shocks import FEWEST_BALANCED, Shocks

_MEMBERS = 200
_MEMBERS_FOR_QUANTILES = 2000


def forecast(
    fitted: xr.Dataset,
    horizon: int = 6,
    *,
    members: int | None = None,
    seed: int = 0,
    inputs: xr.DataArray | None = None,
) -> xr.DataArray:
    """Draw equally likely futures, coherent between sites and leads.

    Parameters
    ----------
    fitted : xarray.Dataset
        From `fit` or `update`.
    horizon : int
        Periods ahead.
    members : int, optional
        Futures to draw: 200, or as many as `inputs` have.
    seed : int
        The same seed gives the same members.
    inputs : xarray.DataArray, optional
        The future of the inputs that the model was fitted with: one path, or one for each member.

    Returns
    -------
    xarray.DataArray
        On (member, time, sites...). A site with too little data has NaN.

    References
    ----------
    Members are weighted sums of past residuals, as in the wild bootstrap: Wu (1986), Annals of
    Statistics 14.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.forecast(hd.fit(rain), 3, members=50).shape
    (50, 3, 3)
    """
    require_count("horizon", horizon)
    setup = ModelSetup.stored_in(fitted)
    if members is None:
        members = _MEMBERS if inputs is None else inputs.sizes.get("member", _MEMBERS)
    steps = setup.series.axis.following(horizon)
    return paths_of(
        setup, paths_plan(setup, fitted, FutureSteps(steps, seeded(members, seed)), steps, inputs)
    )


def predict(
    fitted: xr.Dataset,
    horizon: int = 6,
    *,
    quantiles: Sequence[float] | None = None,
    inputs: xr.DataArray | None = None,
) -> xr.DataArray:
    """Give the point forecast, which is the path with no shocks, or its quantiles.

    Parameters
    ----------
    fitted : xarray.Dataset
        From `fit` or `update`.
    horizon : int
        Periods ahead.
    quantiles : sequence of float, optional
        Such as [0.05, 0.95]: by formula for `sarima`, and from 2,000 members otherwise.
    inputs : xarray.DataArray, optional
        As for `forecast`. Members are reduced to their median.

    Returns
    -------
    xarray.DataArray
        On (time, sites...), after a `quantile` dimension if those were asked for.

    References
    ----------
    Box and Jenkins (1970), Time Series Analysis: Forecasting and Control, on forecast limits.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.predict(hd.fit(rain), 3, quantiles=[0.05, 0.95]).dims
    ('quantile', 'time', 'station')
    """
    require_count("horizon", horizon)
    setup = ModelSetup.stored_in(fitted)
    if inputs is not None and "member" in inputs.dims:
        inputs = inputs.median("member", keep_attrs=True)
    steps = setup.series.axis.following(horizon)
    if quantiles is None:
        return paths_of(
            setup, paths_plan(setup, fitted, FutureSteps(steps, Shocks()), steps, inputs)
        ).isel(member=0, drop=True)
    levels = np.array(quantiles, dtype=float, ndmin=1)
    if not ((levels > 0) & (levels < 1)).all():
        raise HydrodaskError(f"quantiles must lie between 0 and 1, not {quantiles}.")
    future = FutureSteps(steps, seeded(_MEMBERS_FOR_QUANTILES, 0))
    return paths_of(setup, paths_plan(setup, fitted, future, steps, inputs, levels))


def seeded(members: int, seed: int) -> Shocks:
    require_count("members", members)
    require_count("seed", seed, least=0)
    return Shocks(int(members), int(seed), balanced=int(members) >= FEWEST_BALANCED)


def fitted_dataset(setup: ModelSetup) -> xr.Dataset:
    plan = setup.fit_plan(partial(_fit_block, setup.for_blocks))
    return plan.dataset().assign(setup.carried())


def updated_dataset(
    fitted: xr.Dataset, data: SiteSeries, predictors: Predictors, inputs: xr.DataArray | None
) -> xr.Dataset:
    """A fit moved to the end of newer data. They, the predictors and the inputs join its own."""
    old = ModelSetup.stored_in(fitted)
    series = _extended(old.series, data)
    predictors = old.predictors.extended(predictors, series.sites)
    setup = ModelSetup.of(series, old.model, predictors, inputs=inputs)
    setup = replace(setup, trained=old.trained)
    if old.inputs is not None and setup.inputs is not None:
        earlier = old.inputs.reindex(time=series.axis.times).variable
        setup = replace(
            setup,
            inputs=xr.DataArray(setup.inputs.variable.fillna(earlier), setup.inputs.coords),
        )
    setup.report_unused()
    held = held_arrays(old, fitted)
    plan = setup.fit_plan(partial(_update_block, setup.for_blocks, tuple(held)), held)
    return plan.dataset().assign(setup.carried())


def paths_plan(
    setup: ModelSetup,
    fitted: xr.Dataset,
    future: FutureSteps,
    kept: TimeAxis,
    inputs: xr.DataArray | None = None,
    levels: Array | None = None,
) -> BlockPlan:
    """Simulate the future, and keep its last steps."""
    # The fit holds all that came of the signals.
    setup = replace(setup, predictors=setup.predictors.without_signals())
    series, shocks = setup.series, future.shocks
    setup.for_blocks.require_horizon(future.axis.length)
    held = held_arrays(setup, fitted)
    work = partial(_paths_block, setup.for_blocks, tuple(held), future, kept.length, levels)
    if setup.inputs is not None:
        held["future_inputs"] = future_inputs(inputs, series, future.axis, shocks.members)
    first = {"member": np.arange(shocks.members)} if levels is None else {"quantile": levels}
    outputs = {str(series.variable): Output((*first, "time"))}
    return replace(setup, region=None).plan(work, outputs, first | {"time": kept.times}, held)


def paths_of(setup: ModelSetup, plan: BlockPlan) -> xr.DataArray:
    series = setup.series
    issued = label(series.axis.last, series.axis.period)
    paths = plan.dataset()[series.variable]
    paths = paths.assign_attrs(series.attrs, model=setup.model.name, issued=issued)
    return DrawnFrom(series).marked(paths)


def held_arrays(setup: ModelSetup, fitted: xr.Dataset) -> dict[str, xr.DataArray]:
    """The model's own arrays, with their axes in the order that it gave them."""
    outputs, dims = setup.model.outputs, setup.series.sites.dims
    return {
        str(name): array.transpose(*dims, *outputs.get(str(name), Output()).dims)
        for name, array in fitted.data_vars.items()
        if name in outputs or name in ("status", "fit_status")
    }


def _extended(old: SiteSeries, new: SiteSeries) -> SiteSeries:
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
    return SiteSeries(data, axis, old.sites)


def _fit_block(setup: BlockSetup, block: Arrays) -> Arrays:
    return fit_block(setup.model, setup.record(block))


def _update_block(setup: BlockSetup, held: tuple[str, ...], block: Arrays) -> Arrays:
    return update_block(setup.model, {name: block[name] for name in held}, setup.record(block))


def _paths_block(
    setup: BlockSetup,
    held: tuple[str, ...],
    future: FutureSteps,
    kept: int,
    levels: Array | None,
    block: Arrays,
) -> Arrays:
    fitted, record = {name: block[name] for name in held}, setup.record(block)
    future = replace(future, inputs=block.get("future_inputs"))
    if levels is None:
        paths = simulate_block(setup.model, fitted, record, future)
    else:
        paths = quantiles_block(setup.model, fitted, record, future, levels)
    return {setup.variable: paths[:, -kept:].swapaxes(1, 2)}

"""Fitting any model, updating it with new data, and drawing forecasts from it."""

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

_DEFAULT_MEMBERS = 200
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
        Periods ahead, such as 24 half-months or 36 dekads for a year. At long leads, the default
        model fades into the usual climate.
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
    setup = ModelSetup.from_fit(fitted)
    if members is None:
        input_sizes = {} if inputs is None else inputs.sizes
        members = input_sizes.get("member", _DEFAULT_MEMBERS)
    ahead = setup.series.axis.following(horizon)
    future = FutureSteps(ahead, seeded_shocks(members, seed))
    plan = paths_plan(setup, fitted, future, ahead, inputs)
    return labelled_paths(setup, plan)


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
    setup = ModelSetup.from_fit(fitted)
    if inputs is not None and "member" in inputs.dims:
        inputs = inputs.median("member", keep_attrs=True)
    ahead = setup.series.axis.following(horizon)
    if quantiles is None:
        without_shocks = FutureSteps(ahead, Shocks())
        plan = paths_plan(setup, fitted, without_shocks, ahead, inputs)
        return labelled_paths(setup, plan).isel(member=0, drop=True)

    levels = np.array(quantiles, dtype=float, ndmin=1)
    if not ((levels > 0) & (levels < 1)).all():
        raise HydrodaskError(f"quantiles must lie between 0 and 1, not {quantiles}.")
    future = FutureSteps(ahead, seeded_shocks(_MEMBERS_FOR_QUANTILES, seed=0))
    plan = paths_plan(setup, fitted, future, ahead, inputs, levels)
    return labelled_paths(setup, plan)


def seeded_shocks(members: int, seed: int) -> Shocks:
    """Return the random shocks of an ensemble, which are balanced if it has enough members."""
    require_count("members", members)
    require_count("seed", seed, least=0)
    return Shocks(int(members), int(seed), balanced=int(members) >= FEWEST_BALANCED)


def fitted_dataset(setup: ModelSetup) -> xr.Dataset:
    """Fit the model at every site, and return its arrays with the data that it was fitted to."""
    plan = setup.fit_plan(partial(_fit_block, setup.for_blocks))
    return plan.dataset().assign(setup.stored_data())


def updated_dataset(
    fitted: xr.Dataset, data: SiteSeries, predictors: Predictors, inputs: xr.DataArray | None
) -> xr.Dataset:
    """Move a fitted model to the end of newer data, without training it again.

    The new data, predictors and inputs are laid over those that the fit has stored.
    """
    old = ModelSetup.from_fit(fitted)
    series = _extend_record(old.series, data)
    predictors = old.predictors.extended(predictors, series.sites)
    setup = ModelSetup.from_series(series, old.model, predictors, inputs=inputs, is_checked=True)
    setup = replace(setup, trained=old.trained)
    if old.inputs is not None and setup.inputs is not None:
        earlier = old.inputs.reindex(time=series.axis.times).variable
        joined = setup.inputs.variable.fillna(earlier)
        setup = replace(setup, inputs=xr.DataArray(joined, setup.inputs.coords))
    setup.report_unused_and_stale()
    arrays = model_arrays(old, fitted)
    plan = setup.fit_plan(partial(_update_block, setup.for_blocks, tuple(arrays)), arrays)
    return plan.dataset().assign(setup.stored_data())


def paths_plan(
    setup: ModelSetup,
    fitted: xr.Dataset,
    future: FutureSteps,
    kept: TimeAxis,
    inputs: xr.DataArray | None = None,
    levels: Array | None = None,
) -> BlockPlan:
    """Plan to simulate the future from a fitted model.

    Only the last steps, `kept`, are returned, so that a warm-up can be left out. The output is on
    (member, time), or on (quantile, time) if quantile `levels` are given.
    """
    lean_setup = replace(setup, predictors=setup.predictors.without_signals(), region=None)
    if lean_setup.for_blocks.fit_reaches(future.axis.length):
        # The fit already holds all that came of the signals and the region, so blocks need neither.
        setup = lean_setup
    series = setup.series
    members = future.shocks.members
    setup.for_blocks.require_horizon(future.axis.length)
    arrays = model_arrays(setup, fitted)
    work = partial(_paths_block, setup.for_blocks, tuple(arrays), future, kept.length, levels)
    if setup.inputs is not None:
        arrays["future_inputs"] = future_inputs(inputs, series, future.axis, members)
    if levels is None:
        coords = {"member": np.arange(members), "time": kept.times}
    else:
        coords = {"quantile": levels, "time": kept.times}
    outputs = {str(series.variable): Output(dims=tuple(coords))}
    return setup.plan(work, outputs, coords, arrays)


def labelled_paths(setup: ModelSetup, plan: BlockPlan) -> xr.DataArray:
    """Return the paths of a `paths_plan`, labelled with their model, issue date and record."""
    series = setup.series
    issued = label(series.axis.last, series.axis.period)
    paths = plan.dataset()[series.variable]
    paths = paths.assign_attrs(series.attrs, model=setup.model.name, issued=issued)
    return DrawnFrom(series).attach_to(paths)


def model_arrays(setup: ModelSetup, fitted: xr.Dataset) -> dict[str, xr.DataArray]:
    """Pick the model's own arrays from a fit, with their axes in the order that it gave them."""
    outputs = setup.model.outputs
    arrays = {}
    for name, array in fitted.data_vars.items():
        if name in outputs or name in ("status", "fit_status"):
            output = outputs.get(str(name), Output())
            arrays[str(name)] = array.transpose(*setup.series.sites.dims, *output.dims)
    return arrays


def _extend_record(old: SiteSeries, new: SiteSeries) -> SiteSeries:
    """Lay new data over a fitted record. Where the new data have gaps, the old values stay."""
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
    site_labels = {dim: old.data.indexes[dim] for dim in old.sites.dims if dim in old.data.indexes}
    for dim, labels in site_labels.items():
        unknown = new.data.get_index(dim).difference(labels)
        if len(unknown):
            raise HydrodaskError(f"The model was not fitted at {dim} {listed(unknown)}. Fit again.")
    old.sites.require_same_places(new.sites, "the new data")

    axis = old.axis.head(new.axis.last - old.axis.start + 1)
    newer = new.data.reindex(site_labels | {"time": axis.times}).transpose(*old.data.dims)
    older = old.data.reindex(time=axis.times)
    joined = newer.variable.fillna(older.variable)
    return SiteSeries(older.copy(data=joined.data), axis, old.sites)


def _fit_block(setup: BlockSetup, block: Arrays) -> Arrays:
    return fit_block(setup.model, setup.record(block))


def _update_block(setup: BlockSetup, array_names: tuple[str, ...], block: Arrays) -> Arrays:
    fitted = {name: block[name] for name in array_names}
    return update_block(setup.model, fitted, setup.record(block))


def _paths_block(
    setup: BlockSetup,
    array_names: tuple[str, ...],
    future: FutureSteps,
    kept_steps: int,
    levels: Array | None,
    block: Arrays,
) -> Arrays:
    """Simulate one block. The paths come back as (site, member or quantile, time)."""
    fitted = {name: block[name] for name in array_names}
    record = setup.record(block)
    fitted = setup.for_horizon(fitted, record, future.axis.length)
    future = replace(future, inputs=block.get("future_inputs"))
    if levels is None:
        paths = simulate_block(setup.model, fitted, record, future)
    else:
        paths = quantiles_block(setup.model, fitted, record, future, levels)
    return {setup.variable: paths[:, -kept_steps:].swapaxes(1, 2)}

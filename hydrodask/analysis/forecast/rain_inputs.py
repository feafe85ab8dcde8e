"""Aligning a model's inputs, such as the rain on each river's basin, with its sites and dates."""

import numpy as np
import xarray as xr

from hydrodask.core.errors import HydrodaskError, listed, warn
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries


def past_inputs(inputs: xr.DataArray, series: SiteSeries) -> xr.DataArray:
    """Return the inputs on the sites and dates of the record that they drive."""
    rain = input_series(inputs, series)
    if rain.axis.start > series.axis.last or rain.axis.last < series.axis.start:
        raise HydrodaskError(
            f"The inputs ({rain.axis.span}) and the record ({series.axis.span}) do not overlap. "
            "Give inputs for the same years."
        )
    return _align(rain, series.sites, series.axis)


def future_inputs(
    inputs: xr.DataArray | None, series: SiteSeries, ahead: TimeAxis, members: int
) -> xr.DataArray:
    """Return the inputs for the steps ahead, on (sites..., time, member).

    For a single path, `member` has length 1.
    """
    if inputs is None:
        raise HydrodaskError(
            f"This model was fitted with inputs, so it needs them for {ahead.span} too. Pass "
            "inputs=, such as the basin mean of a rain forecast."
        )
    if "member" not in inputs.dims:
        inputs = inputs.expand_dims("member")
    rain = input_series(inputs, series)
    if rain.axis.start > ahead.start or rain.axis.last < ahead.last:
        raise HydrodaskError(
            f"The inputs cover {rain.axis.span}, and the forecast needs {ahead.span}. Forecast "
            "them from the same issue date, at least as far ahead."
        )
    if rain.data.sizes["member"] not in (1, members):
        raise HydrodaskError(
            f"The inputs have {rain.data.sizes['member']} members, not {members}. Leave out "
            "members=."
        )
    return _align(rain, series.sites, ahead).transpose(..., "time", "member")


def input_series(inputs: xr.DataArray, series: SiteSeries) -> SiteSeries:
    """Return the inputs as a SiteSeries, having checked that their period is the record's."""
    if isinstance(inputs, xr.DataArray) and inputs.sizes.get("time") == 1:
        # A single date does not show its period.
        inputs = inputs.assign_attrs(period=series.axis.period)
    rain = SiteSeries.from_array(inputs, besides=("member",))
    if rain.axis.period != series.axis.period:
        raise HydrodaskError(
            f"The inputs are by {rain.axis.period} and the record by {series.axis.period}. "
            f'Read both with period="{series.axis.period}".'
        )
    return rain


def match_to_sites(data: xr.DataArray, input_sites: Sites, sites: Sites) -> xr.DataArray:
    """Move inputs from their own sites to the record's, and drop their coordinates.

    A single input serves all sites. Otherwise inputs and sites pair by name, or else in order.
    """
    sizes = dict(zip(sites.dims, sites.shape, strict=True))
    input_sizes = dict(zip(input_sites.dims, input_sites.shape, strict=True))
    if input_sites.size == 1:
        data = data.squeeze(input_sites.dims, drop=True).expand_dims(sizes)
    elif len(sites.dims) == len(input_sites.dims) == 1:
        data = _pair_stations(data, input_sites, sites)
    elif input_sizes != sizes:
        raise HydrodaskError(
            f"The inputs lie on {input_sites.dims}; give one for each site on {sites.dims}."
        )
    return xr.DataArray(data.variable)


def _pair_stations(data: xr.DataArray, input_sites: Sites, sites: Sites) -> xr.DataArray:
    """Put inputs that lie along one dimension in the order of the sites, on their dimension."""
    names = sites.names()
    input_names = input_sites.names()
    input_dim = input_sites.dims[0]
    if set(names) <= set(input_names):
        index_by_name = {name: index for index, name in enumerate(input_names)}
        data = data.isel({input_dim: np.array([index_by_name[name] for name in names])})
    elif len(names) == len(input_names) and set(names).isdisjoint(input_names):
        pairs = [" to ".join(pair) for pair in zip(input_names, names, strict=True)]
        warn(f"Inputs are paired with sites in order: {listed(pairs, 3)}.")
    else:
        raise HydrodaskError(
            f"The inputs are for {listed(input_names, 4)}, and the sites are {listed(names, 4)}. "
            "Give one input for each site, under the site's name."
        )
    data = data.drop_vars(input_dim, errors="ignore")
    if input_dim != sites.dims[0]:
        data = data.rename({input_dim: sites.dims[0]})
    return data


def _align(rain: SiteSeries, sites: Sites, axis: TimeAxis) -> xr.DataArray:
    """Return the rain on these sites and dates, with NaN on dates that it lacks."""
    data = match_to_sites(rain.data.reindex(time=axis.times), rain.sites, sites)
    return data.assign_coords(time=axis.times)

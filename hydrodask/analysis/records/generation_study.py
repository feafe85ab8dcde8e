"""All that is known of one model's synthetic records, gathered for a bounded number of sites."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.held_powers import report_held_powers
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.records.agreement import Agreement, measure_agreement
from hydrodask.analysis.records.annual import annual_values
from hydrodask.analysis.records.generator_fit import generator_fit_plan
from hydrodask.analysis.records.site_sample import SITE_NUMBER, SiteSample
from hydrodask.analysis.records.validation import site_correlations
from hydrodask.core.arrays import Array
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.arima.sarima import Sarima

# Correlations between sites are computed in one process, from about this many values of each.
_VALUES_FOR_CORRELATION = 120_000


@dataclass(frozen=True)
class Records:
    """One record for each charted site."""

    values: Array
    """(site, time)"""
    annual: Array
    """(site, year)"""
    axis: TimeAxis


@dataclass(frozen=True)
class GenerationStudy:
    """One model's results, at the sites of a `SiteSample`."""

    setup: ModelSetup
    validation: xr.Dataset
    """The validation of the listed sites."""
    fit: xr.Dataset
    """The parameters and the checks of the residuals, at the detailed sites."""
    orders: list[str]
    """The order at each of those sites, if the model is an ARIMA."""
    between_sites: Array
    """What `site_correlations` gives for the charted sites."""
    agreement: list[Agreement]
    recorded: Records
    first_member: Records


def study_generation(
    setup: ModelSetup,
    synthetic: xr.DataArray,
    kept: TimeAxis,
    status: Array,
    validation: xr.Dataset,
    sample: SiteSample,
    executor: Executor,
) -> GenerationStudy:
    """Gather the study of the `synthetic` records, which lie on the axis `kept`.

    A site whose `status` says that it fell back to climatology does not count in the agreement.
    """
    series = setup.series
    lazy_fit = executor.run("parameters", generator_fit_plan(setup, sample.detailed))
    stored_fit = executor.readable("parameters", lazy_fit)
    fit = sample.gather(stored_fit, sample.detailed)
    report_held_powers(stored_fit, series.sites)
    orders = []
    if isinstance(setup.model, Sarima):
        fitted = {str(name): array.values for name, array in fit.data_vars.items()}
        orders = setup.model.describe(fitted, series.axis)["order"]
    member_count = max(_VALUES_FOR_CORRELATION // kept.length, 1)
    first_members = synthetic.isel(member=slice(member_count))
    recorded = executor.rows("validate", series.data, series.sites, sample.charted)
    generated = executor.rows("validate", first_members, series.sites, sample.charted)
    is_charted_fit = status[sample.charted, None] == Status.OK
    of_fitted = np.where(is_charted_fit, recorded, np.nan)
    between_sites = site_correlations(of_fitted, series.axis, generated, kept)
    listed = sample.gather(validation, sample.listed)
    is_fitted = status[sample.listed] == Status.OK

    def records(values: Array, axis: TimeAxis) -> Records:
        values = np.asarray(values, float)
        return Records(values, annual_values(values, axis, series.variable), axis)

    return GenerationStudy(
        setup=setup,
        validation=listed,
        fit=fit,
        orders=orders,
        between_sites=between_sites,
        agreement=measure_agreement(listed.isel({SITE_NUMBER: is_fitted}), between_sites),
        recorded=records(recorded, series.axis),
        first_member=records(generated[:, 0], kept),
    )

"""Synthetic records: long, equally likely series with the statistics of the real one."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.fitting import labelled_paths, paths_plan, seeded_shocks
from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.indices.spi import ADVISED_YEARS
from hydrodask.core.arrays import Array, Arrays, count_present
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import require_count
from hydrodask.core.periods import PER_YEAR, TimeAxis, month_steps, to_dates, to_steps
from hydrodask.core.sites import Sites
from hydrodask.models.fallback import STATUS_OUTPUTS, fit_block, simulate_block
from hydrodask.models.protocol import FutureSteps, Model
from hydrodask.models.registry import registered
from hydrodask.models.shocks import Shocks

WARMUP_YEARS = 30
_MOST_VALUES_PER_SITE = 100_000_000


def generate(
    fitted: xr.Dataset,
    years: int = 80,
    *,
    members: int = 100,
    seed: int = 0,
    warmup: int = WARMUP_YEARS,
) -> xr.DataArray:
    """Draw long synthetic records with the statistics of the real one.

    Sites keep their correlation with one another. A site that the model could not fit gets its
    climatology, or NaN; see the fit's `status`.

    Parameters
    ----------
    fitted : xarray.Dataset
        From `fit`, with a model that generates, such as "thomas-fiering".
    years : int
        Length of each record.
    members : int
        Records to draw.
    seed : int
        The same seed gives the same records.
    warmup : int
        Years that are drawn first and discarded, so that the records do not depend on how the
        real one ended.

    Returns
    -------
    xarray.DataArray
        On (member, time, sites...), dated from the next January.

    Raises
    ------
    HydrodaskError
        For a model that cannot generate.

    References
    ----------
    Thomas and Fiering (1962), in Maass and others, Design of Water-Resource Systems.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.generate(hd.fit(rain, "thomas-fiering"), 50, members=10).shape
    (10, 600, 3)
    """
    setup = ModelSetup.from_fit(fitted)
    series = setup.series
    future, kept = synthetic_future(
        setup.model, series.axis, years, seeded_shocks(members, seed), warmup
    )
    if series.data.chunks:
        # A lazy record is not read for a warning, so every site counts as complete.
        recorded = np.full(series.sites.size, series.axis.length / PER_YEAR[kept.period])
    else:
        recorded = _years_recorded(series.sites.rows(series.data), series.axis)
    warn_of_short_records(recorded, series.sites)
    plan = paths_plan(setup, fitted, future, kept)
    return labelled_paths(setup, plan).assign_attrs(synthetic="yes")


def synthetic_future(
    model: Model, axis: TimeAxis, years: int, shocks: Shocks, warmup: int
) -> tuple[FutureSteps, TimeAxis]:
    """Return the steps to simulate for a synthetic record, and those at their end that are kept.

    The kept steps are `years` calendar years from the January after the record on `axis`.
    """
    require_count("years", years)
    require_count("warmup", warmup, least=0)
    require_generating_model(model)
    first_year = axis.years[-1] + 1
    januaries = month_steps(first_year + np.array([0, years]), 1)
    start, stop = to_steps(to_dates(januaries, "month"), axis.period).tolist()
    kept = TimeAxis(axis.period, start, stop - start)
    if kept.length * shocks.members > _MOST_VALUES_PER_SITE:
        raise HydrodaskError(
            f"That is over {_MOST_VALUES_PER_SITE:,} values for each site. Draw fewer years or "
            "members, and repeat with other seeds."
        )
    # The warm-up is dated backwards, so that it starts in the season after the record's last.
    warmup_start = axis.last + 1 - warmup * PER_YEAR[axis.period]
    simulated = TimeAxis(axis.period, warmup_start, stop - warmup_start)
    # Synthetic records stand for separate histories, so each is drawn without regard to the rest.
    independent_shocks = replace(shocks, balanced=False)
    return FutureSteps(simulated, independent_shocks, generating=True), kept


def generation_plan(setup: ModelSetup, future: FutureSteps, kept: TimeAxis) -> BlockPlan:
    """Plan to fit the model and generate records, in one task for each block."""
    series = setup.series
    outputs = STATUS_OUTPUTS | {
        str(series.variable): Output(("member", "time"), "synthetic record", series.attrs["units"]),
        "years_recorded": Output(),
    }
    coords = {"member": np.arange(future.shocks.members), "time": kept.times}
    plan = setup.fit_plan(partial(_generation_block, setup.for_blocks, future, kept.length))
    attrs = {name: value for name, value in plan.attrs.items() if name != "trained"}
    attrs["synthetic"] = "yes"
    return replace(plan, outputs=outputs, coords=coords, attrs=attrs)


def warn_of_short_records(years: Array, sites: Sites) -> None:
    """Report the sites that have some years of record, but fewer than are advised."""
    entries = list_short_records(years, sites)
    if entries:
        warning = (
            f"Under {ADVISED_YEARS} years of record, so the statistics that are kept are "
            f"themselves uncertain: {listed(entries, most=5)}."
        )
        Caveat("short_for_generation", {"names": entries, "years": ADVISED_YEARS}, warning).report()


def list_short_records(years: Array, sites: Sites) -> list[str]:
    """Return "name (years)" for each site that has some years, but fewer than are advised."""
    short = np.flatnonzero((years > 0) & (years < ADVISED_YEARS))
    names = sites.names() if len(short) else []
    return [f"{names[site]} ({years[site]:.0f})" for site in short]


def require_generating_model(model: Model) -> None:
    """Raise an error unless the model can generate from its record alone."""
    if not model.generates or model.uses_inputs or model.uses_predictors:
        generating = [name for name, model_class in registered().items() if model_class.generates]
        qualifier = " from inputs or indices" if model.generates else ""
        raise HydrodaskError(
            f"{model.name} cannot generate records{qualifier}. "
            f"Fit one of {listed(generating)} to the record alone."
        )


def _years_recorded(values: Array, axis: TimeAxis) -> Array:
    """Count each site's values in its best-recorded season, or for daily data its days / 365."""
    if axis.period == "day":
        return np.asarray(count_present(values) / 365)
    counts_by_season = count_present(axis.by_season(values))
    return np.asarray(counts_by_season.max(axis=-1), dtype=float)


def _generation_block(
    setup: BlockSetup, future: FutureSteps, kept_steps: int, block: Arrays
) -> Arrays:
    record = setup.record(block)
    fitted = fit_block(setup.model, record)
    paths = simulate_block(setup.model, fitted, record, future)[:, -kept_steps:]
    result = {name: fitted[name] for name in STATUS_OUTPUTS}
    result[setup.variable] = paths.swapaxes(1, 2).astype(np.float32)
    result["years_recorded"] = _years_recorded(record.values, record.axis)
    return result

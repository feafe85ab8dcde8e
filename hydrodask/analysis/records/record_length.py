"""How many years of record it takes for a model to settle on the annual mean and spread.

`length_windows.py` finds the mean and standard deviation of the annual values for each window of
the record. `error_curve.py` fits a line to their errors against the whole record's.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.records.annual import annual_values
from hydrodask.analysis.records.error_curve import (
    FEWEST_WINDOWS,
    ErrorCurve,
    bootstrap_band,
    relative_errors,
    sampling_error,
)
from hydrodask.analysis.records.generators import join_models, set_up_generators
from hydrodask.analysis.records.length_windows import (
    STATISTICS,
    YEARS_TO_STUDY,
    RecordWindows,
    generated_statistics,
    warn_of_few_windows,
    window_lengths,
)
from hydrodask.analysis.settings import RecordLength
from hydrodask.core.arrays import Array, Arrays, copy_gaps, count_present, nanmean, nanstd, ratio
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.blocks.plan import tile_shape
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status, first_status
from hydrodask.core.totals import to_period
from hydrodask.models.protocol import Model, Record
from hydrodask.models.registry import ModelLike, as_model

CURVES_STEP = "curves"
OWN_VALUES = "own-values"
"""What stands for a model's name where the windows' own annual values are compared."""
# The years in each draw. A site goes on to the next only while its answer is unsteady. Each is
# a multiple of twice the periods in a year, so that `WhiteShocks` has whole bands of frequencies.
_DRAW_YEARS = (288, 1152, 4608, 18_432)
# These are relative standard errors of the answer. Ten seeds span about three standard errors.
_STEADY_ERROR = 0.013
_MOST_SAMPLING_ERROR = 0.03
# The work is heavy for the size of its data, so a map is cut into about this many blocks or more.
_BLOCKS = 32
_FEWEST_SITES_IN_BLOCK = 64
# A coefficient of variation under this is only rounding.
_LEAST_CV = 1e-9
_Z_95 = 1.96
_BY_WINDOW = ("statistic", "window_years", "window")
_OUTPUTS = {
    "status": Output((), "whether the record is long enough to tell"),
    "years_recorded": Output((), "whole years"),
    "cv": Output((), "coefficient of variation of the annual values"),
    "years_for_true_mean": Output((), "to know the true mean to that error with 95% confidence"),
    "error": Output(_BY_WINDOW, "error against the whole record", "1"),
    "slope": Output(("statistic",), "a in: error = a ln(years) + b"),
    "intercept": Output(("statistic",), "b in: error = a ln(years) + b"),
    "years_needed": Output(("statistic",), "years at which the curve reaches the chosen error"),
    "years_low": Output(("statistic",), "low end of the 90% band of the years needed"),
    "years_high": Output(("statistic",), "high end of the 90% band of the years needed"),
    "r_squared": Output(("statistic",), "share of the errors' variance that the curve explains"),
    "windows": Output(("statistic",), "windows that the curve was fitted to"),
    "sampling_error": Output(("statistic",), "relative error of the years, from the shocks", "1"),
    "window_value": Output(_BY_WINDOW, "the statistic of the window's annual values"),
    "window_first_year": Output(_BY_WINDOW[1:], "calendar year in which the window starts"),
    "record_value": Output(("statistic",), "the statistic of the whole record's annual values"),
    "record_years": Output(("end",), "the first and the last whole calendar year"),
}


def record_length(
    data: xr.DataArray,
    model: ModelLike = "thomas-fiering",
    *,
    models: Sequence[ModelLike] = (),
    error: float = 0.05,
    generation: bool = True,
    sliding: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Find how many years of record it takes to settle on the annual mean and spread.

    The record is cut into windows of 5, 10, 20, ... years. Each window's error against the whole
    record is fitted by `a ln(years) + b`. Windows are compared with the record that contains them,
    so the answer grows with the record; `years_for_true_mean` does not.

    Parameters
    ----------
    data : xarray.DataArray
        Flow or rain, of 15 years or more. Days are made into months. It is read at once.
    model : str, dict or model
        A model that generates, to fit to each window.
    models : sequence of str, dict or model
        Several to compare, in place of `model`. The result then has the dimension `model`. Among
        them, "markov" is fitted to the annual values.
    error : float
        Relative error that is good enough.
    generation : bool
        Generate from each window; otherwise compare the windows' own annual values.
    sliding : bool
        Start a window in every year; otherwise they do not overlap.
    seed : int
        The same seed gives the same shocks, and the same resamples for the band.

    Returns
    -------
    xarray.Dataset
        `years_needed`, with its band `years_low` and `years_high`, on (statistic, sites); the
        line's `slope`, `intercept` and `r_squared`; the windows' `error`; and a `status` for each
        site. `years_needed` is NaN where there are under three windows, or where the line does not
        fall steeply enough to be read.

    Raises
    ------
    HydrodaskError
        If no site has enough years.

    References
    ----------
    S. Gunawan (2005), thesis, Universitas Diponegoro.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.record_length(rain, generation=False)["years_needed"].dims
    ('statistic', 'station')
    """
    specs = [models] if isinstance(models, str | Mapping | Model) else models
    chosen = [as_model(spec) for spec in specs]
    options = {
        "model": model.settings() if isinstance(model, Model) else model,
        "models": [each.settings() for each in chosen],
        "error": error,
        "generation": generation,
        "sliding": sliding,
        "seed": seed,
    }
    if as_model(model) == as_model(RecordLength().model):
        del options["model"]
    settings = RecordLength.parse(options, "record_length")
    if not generation and settings.changed & {"model", "models"}:
        warn("No model is fitted while 'generation' is off, so its choice has no effect.")
    series = by_month_or_longer(SiteSeries.from_array(data).in_millimetres(), min_complete=1.0)
    setups = set_up_generators(series, chosen or [as_model(model)], settings, DIRECT)
    results = run_record_length_study(setups, settings, DIRECT)
    return join_models(results) if chosen else next(iter(results.values()))


def by_month_or_longer(series: SiteSeries, min_complete: float) -> SiteSeries:
    """Make days into months, each of which needs the share `min_complete` of its days."""
    if series.axis.period != "day":
        return series
    return SiteSeries.from_array(to_period(series, "month", min_complete))


def run_record_length_study(
    setups: Mapping[str, ModelSetup], settings: RecordLength, executor: Executor
) -> dict[str, xr.Dataset]:
    """Run the study of `record_length` for each model, and return the results in memory."""
    results = {}
    for name, setup in setups.items():
        results[name] = executor.run(CURVES_STEP, curves_plan(setup, settings)).compute()
    first = next(iter(results.values()))
    if not any((result["status"] == Status.OK).any() for result in results.values()):
        raise HydrodaskError(_why_no_answer(first, settings))
    sites = next(iter(setups.values())).series.sites
    warn_of_few_windows(sites.rows(first["years_recorded"]), sites)
    return results


def curves_plan(setup: ModelSetup, settings: RecordLength) -> BlockPlan:
    """Plan the study of one model, or of the windows' own values if `generation` is off."""
    series = setup.series
    sites = series.sites
    observed = series.data
    if observed.chunks:
        block_sites = max(math.ceil(sites.size / _BLOCKS), _FEWEST_SITES_IN_BLOCK)
        tile = tile_shape(sites.shape, block_sites)
        observed = observed.chunk(dict(zip(sites.dims, tile, strict=True)))
    coords = {
        "statistic": np.array(STATISTICS, dtype=object),
        "window_years": window_lengths(series.axis),
    }
    study = _Study(settings.error, settings.generation, settings.sliding, settings.seed)
    work = partial(_curves_block, setup.for_blocks, study)
    plan = setup.plan(work, _OUTPUTS, coords, {"observed": observed})
    return replace(plan, attrs={"error": study.error})


def _why_no_answer(result: xr.Dataset, settings: RecordLength) -> str:
    if not (result["status"] == Status.UNSTABLE).any():
        return (
            f"No site has the {YEARS_TO_STUDY} whole, varying years that this study needs; the "
            f"longest has {result['years_recorded'].values.max()}."
        )
    remedy = "Fill the record's gaps, or turn 'sliding' on"
    if settings.generation:
        remedy += "; or choose a model with fewer terms, which can be fitted to short windows"
    return f"No site has the {FEWEST_WINDOWS} usable windows that the error curve needs. {remedy}."


@dataclass(frozen=True)
class _Study:
    """The settings that the blocks need. `record_length` describes them."""

    error: float
    generation: bool
    sliding: bool
    seed: int


def _curves_block(setup: BlockSetup, study: _Study, block: Arrays) -> Arrays:
    """Compute _OUTPUTS for a block of sites."""
    record = setup.record(block)
    annual = annual_values(record.values, record.axis, record.variable)
    years_recorded = count_present(annual)
    is_too_short = years_recorded < YEARS_TO_STUDY
    cv = ratio(nanstd(annual), nanmean(annual))
    windows = RecordWindows.cut(annual, window_lengths(record.axis), study.sliding)
    if study.generation:
        statistics, unsteadiness = _steady_statistics(setup.model, record, windows, study)
    else:
        statistics = windows.own_statistics(annual)
        unsteadiness = np.full(statistics.shape[:-1], np.nan)

    errors = relative_errors(statistics)
    curve = ErrorCurve.fit(errors, windows.points[:, None])
    is_readable = (curve.slope < 0) & ~(unsteadiness > _MOST_SAMPLING_ERROR)
    years_needed = np.where(is_readable, curve.years_for(study.error), np.nan)
    band = bootstrap_band(years_needed, annual, windows, study.error, study.seed)
    first_years = np.where(windows.years > 0, record.axis.years[0] + windows.first, np.nan)
    record_start = first_years[:, -1]
    return {
        "status": first_status(
            (np.isnan(record.values).all(axis=1), Status.NO_DATA),
            (is_too_short, Status.TOO_SHORT),
            (np.isnan(cv) | (cv <= _LEAST_CV), Status.NO_SPREAD),
            (np.isnan(curve.slope[:, 0]), Status.UNSTABLE),
        ),
        "years_recorded": years_recorded,
        "cv": cv,
        "years_for_true_mean": np.where(is_too_short, np.nan, (_Z_95 * cv / study.error) ** 2),
        "error": windows.by_length(errors),
        "slope": curve.slope,
        "intercept": curve.intercept,
        "years_needed": years_needed,
        "years_low": band[..., 0],
        "years_high": band[..., 1],
        "r_squared": curve.r_squared,
        "windows": count_present(errors[..., :-1]),
        "sampling_error": copy_gaps(unsteadiness, curve.slope),
        "window_value": windows.by_length(statistics),
        "window_first_year": windows.by_length(first_years),
        "record_value": statistics[..., -1],
        "record_years": np.column_stack([record_start, record_start + windows.years[:, -1] - 1]),
    }


def _steady_statistics(
    model: Model, record: Record, windows: RecordWindows, study: _Study
) -> tuple[Array, Array]:
    """Return the generated (site, statistic, window) values, and the answers' sampling error."""
    statistics = np.full((len(record), len(STATISTICS), windows.years.shape[1]), np.nan)
    unsteadiness = np.full(statistics.shape[:-1], np.nan)
    sites = np.arange(len(record))
    for years in _DRAW_YEARS:
        chosen = windows.rows(sites)
        by_draw = generated_statistics(model, record.rows(sites), chosen, years, study.seed)
        statistics[sites] = by_draw.mean(axis=0)
        unsteadiness[sites] = sampling_error(by_draw, chosen.points[:, None], study.error)
        sites = np.flatnonzero((unsteadiness > _STEADY_ERROR).any(axis=1))
        if not len(sites):
            break
    return statistics, unsteadiness

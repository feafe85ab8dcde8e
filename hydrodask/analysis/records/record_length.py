"""How many years of record it takes for a model to settle on the annual mean and spread.

The study has two passes. The first finds the mean and standard deviation of the annual values for
each window of the record. The second fits a curve to their errors against the whole record's.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.setup import BlockSetup, ModelSetup
from hydrodask.analysis.records.annual import annual_values, by_year
from hydrodask.analysis.records.generate import (
    WARMUP_YEARS,
    synthetic_future,
    warn_of_short_records,
)
from hydrodask.analysis.settings import RecordLength
from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    count_present,
    nanmean,
    nanstd,
    quantiles,
    ratio,
)
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.periods import TimeAxis
from hydrodask.core.seeds import uniforms
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status, first_status
from hydrodask.core.totals import to_period
from hydrodask.models.fallback import fit_block, simulate_block
from hydrodask.models.protocol import Record
from hydrodask.models.registry import ModelLike
from hydrodask.models.shocks import Shocks
from hydrodask.stats.scores import BOOTSTRAP_BAND

CURVES_STEP = "curves"
STATISTICS = ("mean", "sd")
_YEARS_TO_STUDY = 15
_SHORTEST_WINDOW_YEARS = 5
_WINDOW_STEP_YEARS = 10
_GENERATED_YEARS = 500
_RESAMPLES = 500
# A window counts if it has this share of its years.
_LEAST_COMPLETE = 0.8
_MOST_YEARS_NEEDED = 1000
# A coefficient of variation under this is only rounding.
_LEAST_CV = 1e-9
_Z_95 = 1.96
_OUTPUTS = {
    "status": Output((), "whether the record is long enough to tell"),
    "years_recorded": Output((), "whole years"),
    "cv": Output((), "coefficient of variation of the annual values"),
    "years_for_true_mean": Output((), "to know the true mean to that error with 95% confidence"),
    "error": Output(("statistic", "window_years", "window"), "error against the whole record", "1"),
    "slope": Output(("statistic",), "a in: error = a ln(years) + b"),
    "intercept": Output(("statistic",), "b in: error = a ln(years) + b"),
    "years_needed": Output(("statistic",), "years at which the curve reaches the chosen error"),
    "years_low": Output(("statistic",), "low end of the 90% band of the years needed"),
    "years_high": Output(("statistic",), "high end of the 90% band of the years needed"),
}


def record_length(
    data: xr.DataArray,
    model: ModelLike = "thomas-fiering",
    *,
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
    error : float
        Relative error that is good enough.
    generation : bool
        Generate from each window; otherwise compare the windows' own annual values.
    sliding : bool
        Start a window in every year; otherwise they do not overlap.
    seed : int
        Every window gets the same shocks, from this seed.

    Returns
    -------
    xarray.Dataset
        `years_needed`, with its band `years_low` and `years_high`, on (statistic, sites); the
        windows' `error`; and a `status` for each site.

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
    options = {"error": error, "generation": generation, "sliding": sliding, "seed": seed}
    settings = RecordLength.parse(options, "record_length")
    series = SiteSeries.from_array(data).in_millimetres()
    return run_record_length_study(series, model, settings, min_complete=1.0, executor=DIRECT)


def run_record_length_study(
    series: SiteSeries,
    model: ModelLike,
    settings: RecordLength,
    min_complete: float,
    executor: Executor,
) -> xr.Dataset:
    """Run the study of `record_length` on an executor, and return its result in memory.

    Days are first made into months, each of which needs the share `min_complete` of its days.
    """
    if series.axis.period == "day":
        series = SiteSeries.from_array(to_period(series, "month", min_complete))
    study = _Study(settings.error, settings.generation, settings.sliding, settings.seed)
    setup = ModelSetup.from_series(series, model, executor=executor)
    statistics = executor.run("windows", _windows_plan(setup, study))["window_statistics"]
    result = executor.run(CURVES_STEP, _curves_plan(series, study, statistics)).compute()
    if not (result["status"] == Status.OK).any():
        raise HydrodaskError(
            f"No site has the {_YEARS_TO_STUDY} whole, varying years that this study needs; the "
            f"longest has {result['years_recorded'].values.max()}."
        )
    warn_of_short_records(series.sites.rows(result["years_recorded"]), series.sites)
    return result


@dataclass(frozen=True)
class _Study:
    """The settings that the blocks need. `record_length` describes them."""

    error: float
    generation: bool
    sliding: bool
    seed: int


def _window_lengths(axis: TimeAxis) -> list[int]:
    """Return the lengths 5, 10, 20, 30 ... in years, up to one year less than the record."""
    longest = int(np.ptp(axis.years))
    return [_SHORTEST_WINDOW_YEARS, *range(_WINDOW_STEP_YEARS, longest + 1, _WINDOW_STEP_YEARS)]


def _window_starts(span: int, length: int, sliding: bool) -> list[int]:
    """Return the first year, counted from 0, of each window in a record of `span` years.

    Where only one window fits, a second is added that ends with the record.
    """
    if length >= span:
        return []
    last_start = span - length
    stride = 1 if sliding else length
    starts = list(range(0, last_start + 1, stride))
    if len(starts) == 1:
        starts.append(last_start)
    return starts


def _windows_plan(setup: ModelSetup, study: _Study) -> BlockPlan:
    """Plan each window's STATISTICS.

    Each batch is one length of window, and the last batch is the whole record.
    """
    axis = setup.series.axis
    if study.generation:
        # This refuses a model that cannot generate, before any block is run.
        synthetic_future(setup.model, axis, years=1, shocks=Shocks(), warmup=0)
    outputs = {"window_statistics": Output(("window", "statistic"))}
    plan = setup.plan(partial(_windows_block, setup.for_blocks, study), outputs, coords={})
    return plan.in_batches(len(_window_lengths(axis)) + 1)


def _windows_block(setup: BlockSetup, study: _Study, block: Arrays) -> Arrays:
    """Return the (site, window, statistic) values for each row's batch, padded with NaN."""
    record = setup.record(block)
    lengths = _window_lengths(setup.axis)
    values_by_year = by_year(record.values, record.axis)
    annual = annual_values(record.values, record.axis, record.variable)
    shortest_windows = _window_starts(annual.shape[1], _SHORTEST_WINDOW_YEARS, study.sliding)
    most_windows = max(len(shortest_windows), 2)
    statistics = np.full((len(record), most_windows, len(STATISTICS)), np.nan)

    for site, batch in enumerate(block["batch"]):
        whole_years = np.flatnonzero(~np.isnan(annual[site]))
        if len(whole_years) < _YEARS_TO_STUDY:
            continue
        span = int(np.ptp(whole_years)) + 1
        is_whole_record = batch == len(lengths)
        if is_whole_record:
            length = span
            starts = [0]
        else:
            length = lengths[batch]
            starts = _window_starts(span, length, study.sliding)
        if not starts:
            continue

        window_years = whole_years[0] + np.array(starts)[:, None] + np.arange(length)
        sample = annual[site, window_years]
        is_complete = (count_present(sample) >= _LEAST_COMPLETE * length) | is_whole_record
        if study.generation:
            windows = values_by_year[site, window_years].reshape(len(starts), -1)
            names = None if record.names is None else record.names[[site] * len(starts)]
            sample = _generate_annual_values(setup, windows, names, study.seed)
        mean_and_sd = np.column_stack([nanmean(sample), nanstd(sample)])
        statistics[site, : len(starts)] = np.where(is_complete[:, None], mean_and_sd, np.nan)
    return {"window_statistics": statistics}


def _generate_annual_values(
    setup: BlockSetup, windows: Array, names: Array | None, seed: int
) -> Array:
    """Fit the model to each of the (window, time) records, and generate (window, year) values.

    All windows get the same shocks. A window that the model cannot fit gives NaN.
    """
    axis = TimeAxis(setup.axis.period, 0, windows.shape[1])
    no_positions = np.full((len(windows), 2), np.nan)
    record = Record(windows, axis, setup.variable, no_positions, trained=axis.length, names=names)
    shocks = Shocks(members=1, seed=seed, plain=True)
    future, kept = synthetic_future(setup.model, axis, _GENERATED_YEARS, shocks, WARMUP_YEARS)
    fitted = fit_block(setup.model, record)
    paths = simulate_block(setup.model, fitted, record, future)[:, -kept.length :, 0]
    paths[fitted["status"] != Status.OK] = np.nan
    return annual_values(paths, kept, setup.variable)


def _curves_plan(series: SiteSeries, study: _Study, statistics: xr.DataArray) -> BlockPlan:
    """Plan _OUTPUTS, from the result of `_windows_plan`."""
    inputs = {
        "observed": series.data,
        "window_statistics": statistics.transpose(..., "batch", "window", "statistic"),
    }
    coords = {
        "statistic": np.array(STATISTICS, dtype=object),
        "window_years": _window_lengths(series.axis),
    }
    work = partial(_curves_block, series.axis, study)
    return BlockPlan(work, inputs, series.sites, _OUTPUTS, coords, attrs={"error": study.error})


def _curves_block(axis: TimeAxis, study: _Study, block: Arrays) -> Arrays:
    """Compute _OUTPUTS. A window's error is |its statistic / the whole record's - 1|."""
    # Only the count and the Cv of the years are needed, so annual means serve for rain too.
    annual = annual_values(block["observed"].astype(float), axis, "flow")
    years_recorded = count_present(annual)
    cv = ratio(nanstd(annual), nanmean(annual))

    statistics = np.moveaxis(block["window_statistics"], -1, 1)  # (site, statistic, batch, window)
    of_windows = statistics[:, :, :-1]
    of_whole_record = statistics[:, :, -1:, :1]
    errors = np.abs(ratio(of_windows, of_whole_record) - 1)
    lengths = np.array(_window_lengths(axis))
    slope, intercept = _fit_error_curve(errors, lengths, years_recorded)
    band = _bootstrap_years_needed(errors, lengths, years_recorded, study)
    return {
        "status": first_status(
            (np.isnan(block["observed"]).all(axis=1), Status.NO_DATA),
            (years_recorded < _YEARS_TO_STUDY, Status.TOO_SHORT),
            (np.isnan(cv) | (cv <= _LEAST_CV), Status.NO_SPREAD),
            (np.isnan(slope[:, 0]), Status.UNSTABLE),
        ),
        "years_recorded": years_recorded,
        "cv": cv,
        "years_for_true_mean": (_Z_95 * cv / study.error) ** 2,
        "error": errors,
        "slope": slope,
        "intercept": intercept,
        "years_needed": _years_needed(slope, intercept, study.error),
        "years_low": band[..., 0],
        "years_high": band[..., 1],
    }


def _fit_error_curve(errors: Array, lengths: Array, years_recorded: Array) -> tuple[Array, Array]:
    """Fit error = slope ln(years) + intercept by least squares, and return those two.

    `errors` are (site, statistic, length, window), and the results (site, statistic). Each window
    is one point, and the whole record is one more, with an error of zero.
    """
    leading_shape = errors.shape[:-2]
    window_x = copy_gaps(np.log(lengths)[:, None], errors).reshape(*leading_shape, -1)
    window_y = errors.reshape(*leading_shape, -1)
    log_recorded = np.log(np.maximum(years_recorded, 1))
    record_x = np.broadcast_to(log_recorded[:, None, None], (*leading_shape, 1))
    x = np.concatenate([window_x, record_x], axis=-1)
    y = np.concatenate([window_y, np.zeros_like(record_x)], axis=-1)

    centred_x = x - nanmean(x)[..., None]
    slope = ratio(nanmean(centred_x * y), nanmean(centred_x**2))
    intercept = nanmean(y) - slope * nanmean(x)
    return slope, intercept


def _years_needed(slope: Array, intercept: Array, error: float) -> Array:
    """Return exp((error - intercept) / slope), held within 1 to 1000 years.

    That is where the curve reaches the error. It is NaN for a curve that does not fall.
    """
    log_years = ratio(error - intercept, np.where(slope < 0, slope, np.nan))
    return np.asarray(np.exp(np.clip(log_years, 0, np.log(_MOST_YEARS_NEEDED))))


def _bootstrap_years_needed(
    errors: Array, lengths: Array, years_recorded: Array, study: _Study
) -> Array:
    """Return the 90% band of the years needed, as (site, statistic, 2).

    The windows of each length are resampled with replacement, by the same draws at every site.
    """
    site_count, statistic_count, _, window_count = errors.shape
    resamples = np.arange(_RESAMPLES)
    # The draws are (resample, length, window).
    draws = uniforms(
        study.seed, resamples[:, None, None], lengths[:, None], np.arange(window_count)
    )
    # Sorting puts the windows that exist first, so that a draw can pick among them by number.
    sorted_errors = np.sort(errors, axis=-1)
    band = np.empty((site_count, statistic_count, 2))
    for site in range(site_count):
        site_errors = sorted_errors[site][:, None]  # (statistic, 1, length, window)
        picks = (draws * count_present(site_errors)[..., None]).astype(int)
        resampled = copy_gaps(np.take_along_axis(site_errors, picks, axis=-1), site_errors)
        slope, intercept = _fit_error_curve(resampled, lengths, years_recorded[site : site + 1])
        band[site] = quantiles(_years_needed(slope, intercept, study.error), BOOTSTRAP_BAND)
    return band

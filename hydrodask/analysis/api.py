"""The public functions that take predictors: `fit`, `update`, `hindcast` and the outlooks.

Each one checks its arguments, and hands the work to a subpackage of `analysis`.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.basins.areas import Areas
from hydrodask.analysis.basins.basin_mean import basin_coords
from hydrodask.analysis.basins.features import BasinsLike
from hydrodask.analysis.basins.layers import AreaLayers
from hydrodask.analysis.forecast.fitting import fitted_dataset, seeded_shocks, updated_dataset
from hydrodask.analysis.forecast.setup import ModelSetup
from hydrodask.analysis.forecast.summary import OutlookDesign
from hydrodask.analysis.indices.protocol import DroughtIndex
from hydrodask.analysis.indices.spi_fit import SpiMethod
from hydrodask.analysis.indices.water_balance import Spei
from hydrodask.analysis.outlook.agency_chances import AgencyChances
from hydrodask.analysis.outlook.earlier_issues import previous_issue
from hydrodask.analysis.outlook.forecasts import make_forecasts
from hydrodask.analysis.outlook.inputs import OutlookInputs, OutlookOptions
from hydrodask.analysis.outlook.issue_date import KnownRain, RecordWithCounts
from hydrodask.analysis.outlook.issue_dekad import rain_at_dekad
from hydrodask.analysis.outlook.make import make_outlook
from hydrodask.analysis.outlook.published_triggers import published_triggers
from hydrodask.analysis.outlook.season_figures import one_season, season_figures
from hydrodask.analysis.outlook.season_totals import SeasonForecaster
from hydrodask.analysis.predictors.collection import Predictors
from hydrodask.analysis.predictors.guidance import GuidanceLike
from hydrodask.analysis.settings import Alerting, Averaging, Members, Seasons, Spi, needs_dekads
from hydrodask.analysis.verification.design import HindcastDesign, default_scales, issue_lengths
from hydrodask.analysis.verification.hindcast import verify
from hydrodask.analysis.verification.past_rain import PastRain
from hydrodask.analysis.verification.ranking import MAX_FALLBACK_SHARE
from hydrodask.core.arrays import nanmean
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.execution import DIRECT
from hydrodask.core.options import BasinMethod, Distribution, Zeros
from hydrodask.core.periods import days_in, label, to_steps
from hydrodask.core.seasons import RainLimit, Season
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.core.windows import Window
from hydrodask.models.registry import ModelLike

Limits = float | str | Sequence[float | str]


def fit(
    data: xr.DataArray,
    model: ModelLike = "teleconnection",
    *,
    indices: xr.Dataset | None = None,
    sst: xr.DataArray | None = None,
    guidance: GuidanceLike = None,
    inputs: xr.DataArray | None = None,
) -> xr.Dataset:
    """Fit a model at every site. The last date of the data is the issue date.

    Parameters
    ----------
    data : xarray.DataArray
        Rain, or flow, on `time` and any site dimensions.
    model : str, dict or model
        A name, a table of a name and settings, or one of `hydrodask.models`.
    indices : xarray.Dataset, optional
        Monthly climate indices, as `read_indices` returns.
    sst : xarray.DataArray, optional
        Monthly sea-surface temperature on (time, lat, lon), as `read_sst` returns. The default
        model finds in it what drives each region.
    guidance : xarray.DataArray or dict of them, optional
        The rain that dynamical models forecast, with their hindcasts, as `read_guidance` returns.
    inputs : xarray.DataArray, optional
        A series that drives each site, such as its basin's rain. A model passes over the
        predictors that it has no use for.

    Returns
    -------
    xarray.Dataset
        It can be stored and reopened. `status` tells which sites fell back to climatology or have
        too little data, and `fit_status` tells why.

    References
    ----------
    Each model names its source; see `hydrodask.models`. The default is a ridge regression: Hoerl
    and Kennard (1970), Technometrics 12.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.fit(rain).attrs["issued"]
    '2023-08'
    """
    predictors = Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)
    setup = ModelSetup.from_series(SiteSeries.from_array(data), model, predictors, inputs=inputs)
    setup.report_unused_and_stale()
    return fitted_dataset(setup)


def update(
    fitted: xr.Dataset,
    data: xr.DataArray,
    *,
    indices: xr.Dataset | None = None,
    sst: xr.DataArray | None = None,
    guidance: GuidanceLike = None,
    inputs: xr.DataArray | None = None,
) -> xr.Dataset:
    """Move a fitted model to a later issue date, with its parameters held.

    Parameters
    ----------
    fitted : xarray.Dataset
        From `fit` or `update`, in memory or reopened.
    data : xarray.DataArray
        The longer record, or only its new part.
    indices, sst, guidance : optional
        The whole predictors, or only their new months. They are joined to those in the fit.
    inputs : xarray.DataArray, optional
        The whole inputs, or only their new part, for a model that was fitted with inputs.

    Returns
    -------
    xarray.Dataset
        A fitted model whose issue date is the last date of `data`.

    Raises
    ------
    HydrodaskError
        If the data end before the fitted ones, or have sites that were not fitted.

    References
    ----------
    Box and Jenkins (1970), Time Series Analysis: Forecasting and Control, on updating forecasts.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> fitted = hd.fit(rain.sel(time=slice("2022-12")))
    >>> hd.update(fitted, rain.sel(time="2023")).attrs["issued"]
    '2023-08'
    """
    predictors = Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)
    return updated_dataset(fitted, SiteSeries.from_array(data), predictors, inputs)


def hindcast(
    data: xr.DataArray,
    model: ModelLike = "teleconnection",
    *,
    indices: xr.Dataset | None = None,
    sst: xr.DataArray | None = None,
    guidance: GuidanceLike = None,
    inputs: xr.DataArray | None = None,
    start: str | None = None,
    end: str | None = None,
    every: int = 1,
    horizon: int = 3,
    members: int = 200,
    seed: int = 0,
    refit: bool = True,
    scales: Sequence[int] | None = None,
    basins: BasinsLike | None = None,
) -> xr.Dataset:
    """Forecast from `every` issue date between `start` and `end`, and score what happened.

    An issue date is the last period of data that a forecast may see. Skill is measured against
    climatology, which is the same season of the years before that date.

    Parameters
    ----------
    data, model, indices, sst, guidance
        As for `fit`.
    inputs : xarray.DataArray, optional
        The rain that drives a flow. Each forecast is driven by the default model's forecast of it,
        never by what later fell.
    start, end : str, optional
        First and last issue date. By default they span the last 20 years, or the second half of a
        shorter record.
    every : int
        Periods between issue dates.
    horizon, members, seed : int
        As for `forecast`.
    refit : bool
        Fit again at every date; otherwise fit once, at `start`, and update.
    scales : sequence of int, optional
        SPI scales to verify: 3, unless the data are daily.
    basins : Basins, optional
        Average the members over each basin before they are scored.

    Returns
    -------
    xarray.Dataset
        `observed` and the point `forecast` are on (issue, lead, sites), and so are the ends of the
        intervals, from `forecast_low_90` to `forecast_high_95`. Scores such as `mae`, `crpss`,
        `coverage_90`, and for drought `hit_rate` and `false_alarm_ratio`, are on (target, lead,
        sites), and each comes also as `<score>_by_month`. `all_leads` has them on (target, score,
        sites). `fell_back` is the share of forecasts that came from climatology because the model
        could not serve. Targets are the period's value, the total up to the lead, and each SPI.

    Raises
    ------
    HydrodaskError
        If the record is too short. With `basins`, also if the data have a dimension besides time
        and their sites.

    References
    ----------
    Ferro (2014), Fair scores for ensemble forecasts, Quarterly Journal of the Royal Meteorological
    Society 140.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> hd.hindcast(rain, start="2020-01", every=6)["crpss"].dims
    ('target', 'lead', 'station')
    """
    series = SiteSeries.from_array(data)
    predictors = Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)
    lengths = issue_lengths(series.axis, start, end, every, horizon)
    design = HindcastDesign(
        lengths=lengths,
        horizon=horizon,
        shocks=seeded_shocks(members, seed),
        refit=refit,
        scales=default_scales(series.axis) if scales is None else tuple(scales),
        # These years are a placeholder: each issue date is calibrated on the years up to it.
        method=SpiMethod(calibration=(0, 0), no_leap=series.no_leap),
        first_length=lengths[0],
        per_day=series.units.per_day,
    )
    areas = None if basins is None else Areas.weigh(series.sites, basins, Averaging())
    setup = ModelSetup.from_series(series, model, predictors, inputs=inputs)
    rain = None
    if inputs is not None and setup.inputs is not None:
        rain = PastRain.from_inputs(inputs, series, predictors)
    _, result = verify(setup, design, areas, rain, DIRECT, setup.model.name)

    fell_back = result["fell_back"]
    if not fell_back.chunks:  # A lazy result is not computed for the sake of a warning.
        share = nanmean(fell_back.values, axis=None)
        if share > MAX_FALLBACK_SHARE:
            warn(
                f"{setup.model.name} fell back to climatology in {share:.0%} of the forecasts, so "
                "these are not its scores. See 'fit_status' in a fit of the same data."
            )
    return result


def outlook(
    rain: xr.DataArray,
    basins: BasinsLike | None = None,
    *,
    indices: xr.Dataset | None = None,
    sst: xr.DataArray | None = None,
    guidance: GuidanceLike = None,
    pet: xr.DataArray | None = None,
    previous: xr.Dataset | None = None,
    as_of: str | None = None,
    every: Literal["month", "dekad"] = "month",
    levels: Mapping[str, object] | None = None,
    dry_chances: pd.DataFrame | None = None,
    scales: int | Sequence[int] = (1, 3, 6, 12),
    calibration: tuple[int, int] | None = None,
    zeros: Zeros = "center",
    distribution: Distribution = "gamma",
    model: ModelLike = "teleconnection",
    horizon: int = 6,
    members: int = 200,
    seed: int = 0,
    alert_thresholds: tuple[float, float, float] = (0.4, 0.6, 0.8),
    track_record: bool = True,
    trigger: Mapping[str, float] | None = None,
    triggers: Mapping[str, Mapping[str, object]] | None = None,
    seasons: str | Sequence[str] = (),
    season_under: Limits = (),
    method: BasinMethod = "thiessen",
    min_coverage: float = 0.5,
    reach: float = 50.0,
) -> xr.Dataset:
    """Work out everything that a bulletin shows for each basin.

    The keywords are a job file's, with the same defaults. The result is small, so it is computed
    at once, block by block if the rain is lazy.

    Parameters
    ----------
    rain : xarray.DataArray
        Monthly rain, in mm unless its `units` say otherwise. Shorter periods are totalled, and
        days add the dry spell. Results keep those units, but sums of months are always in mm.
    basins : Basins, optional
        Without them, each gauge is a `basin` under its own name, and a grid is one basin.
    indices, sst, guidance : optional
        As for `fit`.
    pet : xarray.DataArray, optional
        Potential evaporation, at the rain's sites, at others nearby, or by basin. It adds `spei`.
    previous : xarray.Dataset, optional
        Last month's outlook, or its basins.zarr opened. It adds `standing_change`, which says
        whether each standing alert is new, raised, held, lowered or lifted; `p_drought_previous`,
        that month's chance for the same window; and `alert_change`, against the same lead.
        It may be any earlier issue, of a month or a dekad, whose last whole month is this one's
        or the one before.
    as_of : str, optional
        The last month of data to use; by default the last that most sites report. By default too,
        last months of zeros in a wet season are left out with a warning; this uses them.
    every : {"month", "dekad"}
        With "dekad", the outlook is issued at the end of the last whole dekad up to `as_of`, and
        the attribute `issue` names that day. It needs rain by day or by dekad. The SPI, the
        forecast and the leads still count from the last whole month.
    levels : dict, optional
        The rule for a ten-day outlook's `ten_day_level`, with the keys of `[bulletin.levels]`. By
        default it is `{"dry_days": (21, 31, 61), "confirmed_by": "chance or spi", "chance": 0.7,
        "spi": -1.5}`.
    dry_chances : pandas.DataFrame, optional
        Your own chances that both of the next two dekads are dry, for `p_two_dry_dekads`. The
        columns are `basin_id`, `issue` (the last day of a dekad), and `percent` or `fraction`.
    scales : int or sequence of int
        Months that each SPI sums over.
    calibration, zeros, distribution
        As for `spi`.
    model, horizon, members, seed
        As for `fit` and `forecast`.
    alert_thresholds : three floats
        Chances from which drought is called possible, likely and very likely.
    track_record : bool
        Verify the same forecast on up to 20 past years.
    trigger : dict, optional
        When to act, such as `{"one_year_in": 5, "severity": -1, "scale": 3, "lead": 3}`, which
        are the defaults. It adds `trigger_threshold`, `trigger_chance`, `trigger_met` and the
        trigger's record, by basin.
    triggers : dict, optional
        Ready-and-set triggers by name, each with the keys of a job's `[bulletin.triggers.NAME]`,
        such as `{"mild": {"season": "DJF", "ready_as_of": "Sep", "severity": -0.68}}`. They add
        `triggers_state`, `triggers_record` and more, on `trigger`. Give `previous` too, so that
        the thresholds and states of last month stand.
    seasons, season_under : optional
        As `season` and `under` of `season_outlook`, but for several seasons. They add its
        variables on `season`, with "season_" before each name.
    method, min_coverage, reach
        As for `basin_mean`.

    Returns
    -------
    xarray.Dataset
        What a bulletin's basins.zarr holds: `spi` on (scale, time, basin); `p_drought`, `alert`
        and `skill` on (scale, lead, basin); each basin's `standing_alert` and its drought's
        `course`; `members`; and more, each with a `long_name`. Lead 0 is the issue month. With
        `guidance`, it has what each model says and how much it counted, such as
        `guidance_percent_of_normal` and `guidance_share` on (guidance_model, basin).

    Raises
    ------
    HydrodaskError
        If `previous` is too old or not earlier, or the rain has a dimension besides time and its
        sites.

    References
    ----------
    McKee, Doesken and Kleist (1993), The relationship of drought frequency and duration to time
    scales, 8th Conference on Applied Climatology.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-08", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> result = hd.outlook(rain, track_record=False)
    >>> result["p_drought"].sel(scale=3, lead=3).shape
    (3,)
    """
    spi_settings = {
        "scales": scales,
        "calibration": calibration,
        "zeros": zeros,
        "distribution": distribution,
    }
    ensemble_settings = {"horizon": horizon, "members": members, "seed": seed}
    alert_settings = {
        "every": every,
        "levels": levels,
        "alert_thresholds": alert_thresholds,
        "track_record": track_record,
        "trigger": trigger,
        "triggers": {} if triggers is None else triggers,
        "seasons": seasons,
        "season_under": season_under,
    }
    averaging_settings = {"method": method, "min_coverage": min_coverage, "reach": reach}
    options = OutlookOptions(
        spi=Spi.parse(spi_settings, "outlook"),
        members=Members.parse(ensemble_settings, "outlook"),
        alerting=Alerting.parse(alert_settings, "outlook"),
        model=model,
        describe_sites=False,
    )
    averaging = Averaging.parse(averaging_settings, "outlook")
    predictors = Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)
    agency_chances = None
    if dry_chances is not None:
        if options.alerting.every != "dekad":
            raise HydrodaskError(f"outlook: {needs_dekads('dry_chances')}.")
        agency_chances = AgencyChances.from_table(dry_chances, "dry_chances")

    original_rain = SiteSeries.from_array(rain)
    rain_in_mm = original_rain.in_millimetres()
    known_rain = _known_rain(rain_in_mm, as_of, options.alerting.every)
    monthly = known_rain.series

    drought_indices: list[DroughtIndex] = []
    if pet is not None:
        drought_indices.append(Spei.from_evaporation(pet, monthly.axis.period))
    layers = AreaLayers.stack(Areas.weigh(monthly.sites, basins, averaging))
    previous_by_layer = {}
    published_by_layer = {}
    if previous is not None:
        previous_by_layer["basins"] = previous_issue(previous, monthly.axis, known_rain.issue)
        published_by_layer["basins"] = published_triggers(previous)
    inputs = OutlookInputs(
        rain=known_rain,
        layers=layers,
        predictors=predictors,
        drought_indices=tuple(drought_indices),
        dry_chances=agency_chances,
        previous=previous_by_layer,
        published_triggers=published_by_layer,
    )

    (layer,) = make_outlook(inputs, options, DIRECT).layers
    if rain_in_mm is original_rain:
        return layer.figures
    return _to_original_units(layer.figures, original_rain)


def season_outlook(
    rain: xr.DataArray,
    season: str,
    basins: BasinsLike | None = None,
    *,
    indices: xr.Dataset | None = None,
    sst: xr.DataArray | None = None,
    guidance: GuidanceLike = None,
    under: Limits = (),
    as_of: str | None = None,
    calibration: tuple[int, int] | None = None,
    model: ModelLike = "teleconnection",
    members: int = 200,
    seed: int = 0,
    track_record: bool = True,
    method: BasinMethod = "thiessen",
    min_coverage: float = 0.5,
    reach: float = 50.0,
) -> xr.Dataset:
    """Give each basin's chances that a season's rain will be below, near or above normal.

    The season is the one that is under way at the end of the record, or else the next. Those of its
    months that have passed count as observed.

    Parameters
    ----------
    rain, basins
        As for `outlook`.
    season : str
        The initials of its months, such as "DJF", or its first and last month, as in "Oct-Mar".
    indices, sst, guidance : optional
        As for `fit`.
    under : number, str or a sequence of them, optional
        Limits for the season's total, such as `[300, "75%"]`: in mm, or in percent of normal.
    calibration : (int, int), optional
        The first and last year of the terciles and the normal; by default all the earlier years.
        A season belongs to the year in which it ends.
    track_record : bool
        Verify the same forecast on up to 20 past years.
    as_of, model, members, seed, method, min_coverage, reach
        As for `outlook`.

    Returns
    -------
    xarray.Dataset
        On `basin`, it has `p_below`, `p_normal` and `p_above`; `lower_tercile`, `upper_tercile`,
        `normal` and the quantiles of the `total`, all in mm; and `p_under` for each limit. The
        track record is `rpss`, `tercile_roc_area` and the table `tercile_reliability_...`. A map
        should mask the basins that have `dry_season` or `no_skill`.

    Raises
    ------
    HydrodaskError
        If the season's name or a limit cannot be read.

    References
    ----------
    Epstein (1969), A scoring system for probability forecasts of ranked categories, Journal of
    Applied Meteorology 8.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr
    >>> import hydrodask as hd
    >>> months = pd.date_range("1991-01", "2023-10", freq="MS")
    >>> synthetic = np.random.default_rng(0).gamma(4, 40, (len(months), 3))
    >>> rain = xr.DataArray(synthetic, {"time": months, "station": ["A", "B", "C"]})
    >>> result = hd.season_outlook(rain, "DJF", under="75%", track_record=False)
    >>> result.attrs["months"], result["p_below"].shape
    ('Dec 2023-Feb 2024', (3,))
    """
    where = "season_outlook"
    named_season = Season.parse(season)
    limits = tuple(RainLimit.parse(limit).label for limit in np.ravel(under).tolist())
    seasons = Seasons(seasons=(named_season.name,), season_under=limits)
    spi = Spi.parse({"scales": named_season.length, "calibration": calibration}, where)
    averaging_settings = {"method": method, "min_coverage": min_coverage, "reach": reach}
    averaging = Averaging.parse(averaging_settings, where)
    predictors = Predictors.from_arguments(indices=indices, sst=sst, guidance=guidance)

    monthly = _known_rain(SiteSeries.from_array(rain).in_millimetres(), as_of).series
    areas = Areas.weigh(monthly.sites, basins, averaging)
    window = Window.in_season(monthly.axis, season)
    # With a bulletin's horizon, the members are those of the bulletin.
    horizon = max(window.lead(monthly.axis), Members().horizon)
    ensemble = Members.parse({"horizon": horizon, "members": members, "seed": seed}, where)

    design = OutlookDesign.from_settings(monthly.axis, spi, ensemble)
    setup = ModelSetup.at_issue(monthly, model, predictors, DIRECT)
    forecaster = SeasonForecaster(make_forecasts(setup, design, areas, DIRECT), DIRECT)
    figures = season_figures(forecaster, seasons, spi.calibration, track_record)
    result = one_season(figures, named_season.name).assign_coords(basin_coords(areas.basins))
    return result.assign_attrs(months=window.label, issued=label(monthly.axis.last, "month"))


def _known_rain(rain: SiteSeries, as_of: str | None, every: str = "month") -> KnownRain:
    """Total the rain by month and cut it at the issue date. Daily rain also keeps its days."""
    if rain.variable != "rain":
        raise HydrodaskError("An outlook is made from rain. For flow, use fit and forecast.")
    monthly_totals = SiteSeries.from_array(to_period(rain, "month"))
    months = RecordWithCounts.count(monthly_totals, DIRECT)
    if every == "dekad":
        record = RecordWithCounts.count(rain, DIRECT)
        return rain_at_dekad(months, record, as_of, "The rain", DIRECT)
    days = RecordWithCounts.count(rain, DIRECT) if rain.axis.period == "day" else None
    return KnownRain.at_issue(months, days, as_of, source="The rain")


def _to_original_units(figures: xr.Dataset, original: SiteSeries) -> xr.Dataset:
    """Convert the variables that hold one period's rain from mm back to the caller's units."""
    period = figures.attrs["period"]
    for name in ("observed", "members", "quantiles", "normal"):
        dates = figures["time"] if name == "observed" else figures["valid_time"]
        days = days_in(to_steps(dates.values, period), period)
        mm_per_unit = xr.Variable(dates.dims, original.units.factors(days))
        values = figures[name].variable / mm_per_unit
        converted = figures[name].copy(data=values.data)
        figures = figures.assign({name: converted.assign_attrs(units=original.attrs["units"])})
    return figures

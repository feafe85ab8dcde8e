"""The agency's trigger today: where it is met, and how it and other choices would have done.

`verification/triggers.py` finds the thresholds from past forecasts. Here today's forecast is
compared with them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASS_COUNT
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.settings import SEVERITIES, Trigger
from hydrodask.analysis.verification.alerts import CHANCE_DIGITS
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.triggers import (
    COUNT_LONG_NAMES,
    RETURN_PERIODS,
    Trial,
    WindowHindcasts,
)
from hydrodask.core.arrays import Array, copy_gaps, ratio
from hydrodask.core.caveats import Caveat
from hydrodask.core.windows import Window


@dataclass(frozen=True)
class TriggerState:
    """Where a trigger is met today, and how it would have done in past years.

    The shares are weighted by the areas' land.
    """

    window: Window
    figures: xr.Dataset
    """By basin: the threshold, the chance, whether the trigger is met, and the counts of past
    years. All but the chance are NaN where there is no threshold."""
    met: Extent
    evaluated: Extent
    """The areas that have both a threshold and a chance."""
    caught: float
    """The share of past droughts before which the trigger was met: its hit rate."""
    caught_at_random: float
    """The share that acting as often, but in random years, would have caught."""
    followed: float
    """The share of the times that the trigger was met that a drought followed."""
    years: int
    """The number of past years in which some area was checked."""
    drought_years: int
    """The number of those in which some area had such a drought."""
    doubt: str | None
    """The reason to doubt the trigger's record, if there is one. See `Trial.doubt`."""


def evaluate_trigger(
    layer: AreaFigures, rule: Trigger | None
) -> tuple[TriggerState | None, pd.DataFrame]:
    """Return the state of the rule, if there is one, and a table of how each choice would do.

    The table is for the rule's window, or else for the headline window. It is empty if there is no
    track record.
    """
    window = layer.headline
    return_periods = set(RETURN_PERIODS)
    if rule is not None:
        window = layer.window(rule.scale, rule.lead)
        return_periods.add(rule.one_year_in)
    lead = window.lead(layer.axis)

    pools = pools_at(layer.areas.centres)
    hindcasts = WindowHindcasts.from_outlook(layer.figures, window.scale, lead, pools)
    choices = hindcasts.choices(sorted(return_periods))
    choices.insert(0, "scale", window.scale)
    choices.insert(1, "lead", lead)
    if rule is None:
        return None, choices

    (trial,) = hindcasts.trials(rule.severity, [rule.one_year_in])
    return _trigger_state(layer, rule, window, trial), choices


def _trigger_state(layer: AreaFigures, rule: Trigger, window: Window, trial: Trial) -> TriggerState:
    """Apply the rule today, and sum up its trial on past years over the land."""
    figures = _trigger_figures(layer, rule, window, trial)
    met = figures["trigger_met"].values
    mean_counts = {name: layer.land_mean(count) for name, count in trial.counts().items()}
    droughts = mean_counts["caught"] + mean_counts["missed"]
    return TriggerState(
        window=window,
        figures=figures,
        met=layer.extent(met == 1),
        evaluated=layer.extent(~np.isnan(met)),
        caught=float(ratio(mean_counts["caught"], droughts)),
        caught_at_random=float(ratio(mean_counts["caught_at_random"], droughts)),
        followed=float(ratio(mean_counts["caught"], mean_counts["acted"])),
        years=int(trial.checked.any(axis=0).sum()),
        drought_years=int(trial.drought.any(axis=0).sum()),
        doubt=trial.doubt,
    )


def _trigger_figures(layer: AreaFigures, rule: Trigger, window: Window, trial: Trial) -> xr.Dataset:
    """Return the `trigger_...` variables on (basin,), each with the rule in its attributes."""
    forecast = layer.figures.sel(scale=rule.scale, lead=rule.lead)
    normally_dry = forecast["normally_dry_ahead"].values.astype(bool)
    if np.isnan(trial.threshold).all() and not normally_dry.all():
        _report_no_threshold(rule, window)

    chance = _chance_at_severity(forecast, rule.severity)
    threshold = np.where(normally_dry, np.nan, trial.threshold)
    met = copy_gaps(chance >= threshold, chance, threshold)

    def variable(values: Array, long_name: str) -> xr.Variable:
        return xr.Variable("basin", values, {"long_name": long_name, **rule.model_dump()})

    variables = {
        "trigger_threshold": variable(threshold, "chance from which the trigger is met"),
        "trigger_chance": variable(chance, "chance of an SPI at or below the trigger's severity"),
        "trigger_met": variable(met, "1 where the trigger is met, 0 where it is not"),
    }
    counts = trial.counts()
    for name, long_name in COUNT_LONG_NAMES.items():
        count = np.where(counts["cases"] > 0, counts[name], np.nan)
        variables[f"trigger_{name}"] = variable(count, long_name)
    return xr.Dataset(variables)


def _chance_at_severity(forecast: xr.Dataset, severity: float) -> Array:
    """Return each area's chance of an SPI at or below a severity, from one window's forecast."""
    chance_by_class = forecast["p_class"].transpose("spi_class", "basin").values.astype(float)
    # The classes start with the driest, whereas the severities start with the mildest.
    class_count = DRY_CLASS_COUNT - SEVERITIES.index(severity)
    chance = chance_by_class[:class_count].sum(axis=0)
    return np.asarray(chance.round(CHANCE_DIGITS))


def _report_no_threshold(rule: Trigger, window: Window) -> None:
    years = max(rule.one_year_in, YEARS_TO_VERIFY)
    Caveat(
        "trigger_unjudged",
        {"window": window, "count": years},
        f"The trigger has no threshold for {window.label}, so it was not judged. It needs "
        f"{years} years of past forecasts, after the years that train the first, and some must "
        "have given such a drought a chance. Use a longer record, or a milder trigger.",
    ).report()

"""The agency's trigger today: where it is met, and how it and other choices would have done."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASSES
from hydrodask.analysis.outlook.figures import AreaFigures, Extent
from hydrodask.analysis.settings import SEVERITIES, Trigger
from hydrodask.analysis.verification.drought_record import YEARS_TO_VERIFY
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.triggers import (
    CHANCE_DIGITS,
    COUNTS,
    FREQUENCIES,
    PastSeason,
    Trial,
)
from hydrodask.core.arrays import ratio, with_gaps_of
from hydrodask.core.caveats import Caveat
from hydrodask.core.windows import Window


@dataclass(frozen=True)
class TriggerState:
    window: Window
    figures: xr.Dataset
    """By basin: the threshold, the chance, whether it is met, and COUNTS. All but the chance are
    NaN where there is no threshold."""
    met: Extent
    judged: Extent
    """The areas that have both a threshold and a chance."""
    caught: float
    """The share of past droughts before which it was met. Areas count by their land."""
    caught_at_random: float
    followed: float
    """The share of the times that it was met that drought followed."""
    years: int
    drought_years: int
    doubt: str | None
    """Why that record is no reason to trust it; see `Trial.doubt`."""


def judge_triggers(
    layer: AreaFigures, rule: Trigger | None
) -> tuple[TriggerState | None, pd.DataFrame]:
    """The state of the rule, if there is one; and what each choice of trigger would have done.

    The choices are for the rule's window, or else the headline's. With no track record they are
    empty.
    """
    window = layer.window(rule.scale, rule.lead) if rule else layer.headline
    lead = window.lead(layer.axis)
    past = PastSeason.from_outlook(layer.figures, window.scale, lead, pools_at(layer.areas.centres))
    frequencies = {*FREQUENCIES, rule.one_year_in} if rule else set(FREQUENCIES)
    choices = past.choices(sorted(frequencies))
    choices.insert(0, "scale", window.scale)
    choices.insert(1, "lead", lead)
    if rule is None:
        return None, choices

    (trial,) = past.trials(rule.severity, [rule.one_year_in])
    figures = _figures(layer, rule, window, trial)
    met = figures["trigger_met"].values
    by_land = {name: layer.mean(count) for name, count in trial.counts().items()}
    droughts = by_land["caught"] + by_land["missed"]
    state = TriggerState(
        window=window,
        figures=figures,
        met=layer.extent(met == 1),
        judged=layer.extent(~np.isnan(met)),
        caught=float(ratio(by_land["caught"], droughts)),
        caught_at_random=float(ratio(by_land["caught_at_random"], droughts)),
        followed=float(ratio(by_land["caught"], by_land["acted"])),
        years=int(trial.checked.any(0).sum()),
        drought_years=int(trial.drought.any(0).sum()),
        doubt=trial.doubt,
    )
    return state, choices


def _figures(layer: AreaFigures, rule: Trigger, window: Window, trial: Trial) -> xr.Dataset:
    today = layer.figures.sel(scale=rule.scale, lead=rule.lead)
    is_rainless = today["normally_dry_ahead"].values.astype(bool)
    if np.isnan(trial.threshold).all() and not is_rainless.all():
        years = max(rule.one_year_in, YEARS_TO_VERIFY)
        Caveat(
            "trigger_unjudged",
            {"window": window, "count": years},
            f"The trigger has no threshold for {window.label}, so it was not judged. It needs "
            f"{years} years of past forecasts, after the years that train the first, and some must "
            "have given such a drought a chance. Use a longer record, or a milder trigger.",
        ).report()
    classes = today["p_class"].transpose("spi_class", "basin").values.astype(float)
    severe_enough = DRY_CLASSES - SEVERITIES.index(rule.severity)
    chance = classes[:severe_enough].sum(0).round(CHANCE_DIGITS)
    threshold = np.where(is_rainless, np.nan, trial.threshold)
    met = with_gaps_of(chance >= threshold, chance, threshold)
    described = {
        "threshold": (threshold, "chance from which the trigger is met"),
        "chance": (chance, "chance of an SPI at or below the trigger's severity"),
        "met": (met, "1 where the trigger is met, 0 where it is not"),
    }
    counts = trial.counts()
    for name, meaning in COUNTS.items():
        described[name] = (np.where(counts["cases"] > 0, counts[name], np.nan), meaning)
    return xr.Dataset(
        {
            f"trigger_{name}": ("basin", values, {"long_name": meaning} | rule.model_dump())
            for name, (values, meaning) in described.items()
        }
    )

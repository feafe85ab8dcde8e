"""The settings that a job file and the Python functions share.

The docstring under each field is its help on the command line, so keep it short. This module
imports little, so that the command line starts quickly.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from hydrodask.analysis.level_rule import LevelRule
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import BasinMethod, Distribution, Options, Zeros
from hydrodask.core.seasons import MONTH_NAMES, RainLimit, Season


def _listed_if_single(value: object) -> object:
    return [value] if isinstance(value, int) else value


def _sorted_without_repeats(scales: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(scales)))


ModelSpec = str | dict[str, Any]
"""A model's name, or a table of its name and its settings."""
Scales = Annotated[
    tuple[PositiveInt, ...],
    BeforeValidator(_listed_if_single),
    AfterValidator(_sorted_without_repeats),
    Field(min_length=1),
]
Filling = Literal["normal-ratio", "inverse-distance"]
Chance = Annotated[float, Field(gt=0, le=1)]
SEVERITIES = (-1.0, -1.5, -2.0)
"""The SPI at or below which a drought is moderate, severe and extreme."""
LOWER_TERCILE = "lower tercile"
_LOWEST_SEVERITY = -3


class Averaging(Options):
    """How the sites' rain is averaged over each area."""

    method: BasinMethod = "thiessen"
    """How gauges are averaged."""
    min_coverage: float = Field(0.5, ge=0, le=1)
    """Share of a basin that must report for it to have a value."""
    reach: float = Field(50.0, gt=0)
    """Kilometres beyond which a gauge stands for no land."""


class Spi(Options):
    """How the SPI is computed."""

    scales: Scales = (1, 3, 6, 12)
    """Periods to sum over."""
    calibration: tuple[int, int] | None = None
    """First and last year of the calibration; 1991 2020 if the record covers them, else all."""
    zeros: Zeros = "center"
    """How periods with no rain are scored."""
    distribution: Distribution = "gamma"
    """Distribution of the sums."""


class Members(Options):
    """How the members of a forecast are drawn."""

    model: ModelSpec = "teleconnection"
    """A model's name, or a table such as '{name="sarima", order=[1,0,1]}'."""
    horizon: int = Field(6, ge=1, le=1000)
    """Periods ahead; a hindcast goes 3 ahead unless this is set."""
    members: int = Field(200, ge=2, le=100_000)
    """Futures to draw."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same members."""


class Seasons(Options):
    """The named seasons that an outlook gives tercile chances for."""

    seasons: tuple[str, ...] = ()
    """Seasons to forecast, each by the initials of its months, such as OND DJF."""
    season_under: tuple[str, ...] = ()
    """Give each season's chance of a total under these limits, such as "300 mm" or 75%."""

    @field_validator("seasons", mode="before")
    @classmethod
    def _check_seasons(cls, seasons: object) -> tuple[str, ...]:
        return _distinct_labels(seasons, lambda season: Season.parse(season).name)

    @field_validator("season_under", mode="before")
    @classmethod
    def _check_limits(cls, limits: object) -> tuple[str, ...]:
        return _distinct_labels(limits, lambda limit: RainLimit.parse(limit).label)

    @model_validator(mode="after")
    def _check_limits_have_seasons(self) -> Self:
        if self.season_under and not self.seasons:
            raise ValueError("'season_under' needs a season. Add one, as in seasons = [\"DJF\"]")
        return self


def _distinct_labels(values: Any, label: Callable[[object], str]) -> tuple[str, ...]:
    """Return the standard label of one value, or of each in a list, without repeats."""
    is_single = isinstance(values, str) or not isinstance(values, Iterable)
    try:
        labels = [label(value) for value in ([values] if is_single else values)]
    except HydrodaskError as error:
        raise ValueError(str(error).removesuffix(".")) from None
    return tuple(dict.fromkeys(labels))


class Trigger(Options):
    """An agency's own rule for when to act on a forecast."""

    one_year_in: int = Field(5, ge=2, le=20)
    """Act about one year in so many."""
    severity: float = -1.0
    """The drought to act on: an SPI at or below -1, -1.5 or -2."""
    scale: PositiveInt = 3
    """Months in the window."""
    lead: PositiveInt = 3
    """Months from the last month of data to the window's last."""

    @field_validator("severity")
    @classmethod
    def _check_severity(cls, severity: float) -> float:
        if severity not in SEVERITIES:
            raise ValueError("Use -1, -1.5 or -2")
        return severity

    def require_window(self, spi: Spi, members: Members) -> None:
        """Raise an error unless the outlook will have the window that this trigger is for."""
        if self.scale not in spi.scales:
            raise HydrodaskError(
                f"The trigger's scale is {self.scale}, but the SPI's scales are "
                f"{list(spi.scales)}. Add it to 'scales', or give the trigger one of those."
            )
        if self.lead > members.horizon:
            raise HydrodaskError(
                f"The trigger's lead is {self.lead}, but the forecast's horizon is "
                f"{members.horizon}. Raise 'horizon', or give the trigger a shorter lead."
            )


class TriggerCriteria(Options):
    """What a pair of thresholds must have achieved in past years."""

    min_hit_rate: float = Field(0.5, gt=0, le=1)
    """Least share of the droughts that must be caught."""
    max_false_alarm_ratio: float = Field(0.35, ge=0, le=1)
    """Greatest share of the actions that no drought may follow."""
    min_return_period: float = Field(4.0, ge=1)
    """Act no more than one year in so many."""


class SeasonTrigger(TriggerCriteria):
    """A rule for acting on one season's drought: "ready" at one issue, and "set" at the next."""

    season: str
    """The season, by the initials of its months, such as DJF."""
    ready_as_of: str
    """The last month of data from which "ready" is read, such as Sep. "Set" is a month later."""
    severity: float | str = -1.0
    """The drought to act on: an SPI such as -0.68, "lower tercile", "300 mm" or "75%"."""
    thresholds: tuple[Chance, Chance] | dict[str, tuple[Chance, Chance]] | None = None
    """The chances for "ready" and "set", or a pair for each area's id; by default searched."""
    at_least: PositiveInt = 1
    """Areas that must be ready, or set, for the trigger as a whole to be so."""
    layer: str | None = None
    """The layer of areas, such as districts; by default the one that leads the page."""

    @field_validator("season", mode="before")
    @classmethod
    def _check_season(cls, season: object) -> str:
        (name,) = _distinct_labels([season], lambda text: Season.parse(text).name)
        return name

    @field_validator("ready_as_of", mode="before")
    @classmethod
    def _check_month(cls, month: object) -> str:
        name = str(month).strip().title()
        if name not in MONTH_NAMES:
            raise ValueError('Give three letters of the month\'s English name, such as "Sep"')
        return name

    @field_validator("severity", mode="before")
    @classmethod
    def _check_severity(cls, severity: object) -> float | str:
        text = str(severity).strip().lower()
        if text == LOWER_TERCILE:
            return text
        if text.endswith(("mm", "%")):
            (label,) = _distinct_labels(text, lambda limit: RainLimit.parse(limit).label)
            return label
        # A bare number above zero may be an SPI without its sign, so it is not taken for mm.
        if isinstance(severity, Real) and _LOWEST_SEVERITY <= float(severity) < 0:
            return float(severity)
        raise ValueError(
            f'Give an SPI from {_LOWEST_SEVERITY} to below 0, such as -0.68; "{LOWER_TERCILE}"; '
            'an amount such as "300 mm"; or a share of normal such as "75%"'
        )

    @field_validator("thresholds", mode="wrap")
    @classmethod
    def _check_thresholds(cls, thresholds: object, validate: Callable[[object], object]) -> object:
        if isinstance(thresholds, Mapping):
            thresholds = {str(area): pair for area, pair in thresholds.items()}
        with suppress(ValidationError):
            if thresholds != {}:
                return validate(thresholds)
        raise ValueError(
            'Give the chances for "ready" and "set", above 0 and up to 1, such as [0.3, 0.4]; or a '
            "table of such pairs by the areas' ids"
        )

    @field_validator("ready_as_of")
    @classmethod
    def _check_set_precedes_end(cls, month: str, known: ValidationInfo) -> str:
        if "season" in known.data and _months_to_end(known.data["season"], month) < 2:
            raise ValueError(
                '"Set" is read a month later, when the season would be over. Give a month at least '
                "two before the season's last"
            )
        return month

    @property
    def ready_lead(self) -> int:
        """The number of months from the ready issue to the season's last month."""
        return _months_to_end(self.season, self.ready_as_of)


def _months_to_end(season_name: str, month: str) -> int:
    last_month = Season.parse(season_name).last_month
    return (last_month - MONTH_NAMES.index(month)) % len(MONTH_NAMES)


def needs_dekads(key: str) -> str:
    """Word the refusal of a setting that a monthly bulletin has no use for."""
    return f"'{key}' is only for a ten-day bulletin. Set every = \"dekad\", or remove '{key}'"


class Alerting(Seasons):
    """How chances of drought become alerts, and what else an outlook gives to decide on."""

    every: Literal["month", "dekad"] = "month"
    """How often it is issued. A dekad is a third of a month, and needs rain by day or by dekad."""
    alert_thresholds: tuple[Chance, Chance, Chance] = (0.4, 0.6, 0.8)
    """Chances from which drought is called possible, likely and very likely."""
    track_record: bool = True
    """Verify the forecast on up to 20 past years; it costs as many fits."""
    trigger: Trigger | None = None
    """The agency's own rule for when to act."""
    triggers: dict[str, SeasonTrigger] = Field(default_factory=dict)
    """Ready-and-set triggers on named seasons, each under its own name."""
    levels: LevelRule | None = None
    """The rule for a ten-day bulletin's indicative levels."""

    @property
    def level_rule(self) -> LevelRule:
        return self.levels or LevelRule()

    @model_validator(mode="after")
    def _check_levels_have_dekads(self) -> Self:
        if self.levels is not None and self.every != "dekad":
            raise ValueError(needs_dekads("levels"))
        return self

    @property
    def thresholds_by_level(self) -> dict[str, float]:
        """The chance from which each alert level above a watch is given."""
        possible, likely, very_likely = self.alert_thresholds
        return {"possible": possible, "likely": likely, "very_likely": very_likely}

    @model_validator(mode="after")
    def _check_trigger_has_track_record(self) -> Self:
        if self.trigger and not self.track_record:
            raise ValueError(
                "A trigger takes its threshold from the track record. Turn 'track_record' on, or "
                "remove the trigger"
            )
        for name, rule in self.triggers.items():
            if rule.thresholds is None and not self.track_record:
                raise ValueError(
                    f"The thresholds of the trigger '{name}' are searched in past forecasts. Turn "
                    "'track_record' on, or give the trigger its 'thresholds'"
                )
        return self

    @field_validator("triggers", mode="before")
    @classmethod
    def _check_triggers_are_named(cls, triggers: object) -> object:
        if isinstance(triggers, Mapping):
            for name, rule in triggers.items():
                if not str(name).strip() or not isinstance(rule, Mapping | SeasonTrigger):
                    raise ValueError(
                        "Give each trigger a name and a table of its own, as in "
                        "[bulletin.triggers.moderate]"
                    )
        return triggers

    @field_validator("alert_thresholds")
    @classmethod
    def _check_thresholds_rise(cls, chances: tuple[float, ...]) -> tuple[float, ...]:
        if list(chances) != sorted(set(chances)):
            raise ValueError("Each must be higher than the one before")
        return chances


class Generators(Options):
    """The model that draws synthetic records, or several to compare."""

    model: ModelSpec = "thomas-fiering"
    """thomas-fiering, markov (for --period year) or sarima; a name or a table."""
    models: tuple[ModelSpec, ...] = ()
    """Models to compare, in place of one. Among them, markov is fitted to the annual values."""

    @property
    def specs(self) -> tuple[ModelSpec, ...]:
        """The models to run, whichever of the two keys names them."""
        return self.models or (self.model,)

    @property
    def has_default_model(self) -> bool:
        return bool(self.model == Generators.model_fields["model"].default)

    @model_validator(mode="after")
    def _check_model_or_models(self) -> Self:
        if self.models and not self.has_default_model:
            raise ValueError("'model' and 'models' are both given. List them all in 'models'")
        return self


class RecordLength(Generators):
    """The settings of the study of how long a record needs to be."""

    error: float = Field(0.05, gt=0, lt=1)
    """Relative error that is good enough."""
    generation: bool = True
    """Generate from each window; otherwise compare the windows' own annual values."""
    sliding: bool = False
    """Start a window in every year; otherwise they do not overlap."""
    seed: int = Field(0, ge=0)
    """The same seed gives the same shocks, and the same resamples for the band."""


PeriodOfYear = Literal["month", "half-month", "dekad"]


class FlowDuration(Options):
    """The settings of the flow-duration curves."""

    by: PeriodOfYear | None = None
    """Periods that get a curve each; by default the record's own, or months for a daily one.
    The values are grouped; to average them first, set 'period'."""


class Screen(Options):
    """The settings of the statistical tests that screen a record."""

    season: PositiveInt | None = None
    """Test this period of the year alone, counted from 1; by default, annual values."""
    split: int | None = Field(None, ge=2)
    """Years in the first part of the split-sample tests; by default half."""
    fill: Filling | None = None
    """Fill gaps from the neighbours, and flag them. The tests use the record as it is."""

"""The predictors of one forecast, handled together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import xarray as xr

from hydrodask.analysis.predictors.climate_indices import ClimateIndices
from hydrodask.analysis.predictors.guidance import Guidance
from hydrodask.analysis.predictors.ocean import Ocean
from hydrodask.analysis.predictors.protocol import Lag, Predictor
from hydrodask.core.caveats import Caveat
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.models.predictors.protocol import BlockPredictor, BlockPredictors
from hydrodask.models.protocol import Model

PREDICTOR_CLASSES: tuple[type[Predictor], ...] = (ClimateIndices, Ocean, Guidance)
Kind = TypeVar("Kind", bound=Predictor)


@dataclass(frozen=True)
class Predictors:
    """The predictors of one forecast.

    Most methods call the `Predictor` method of the same name on each of them, and drop any
    predictor for which it returns None.
    """

    predictors: tuple[Predictor, ...] = ()
    """At most one of each kind, in the order of PREDICTOR_CLASSES."""

    @classmethod
    def from_arguments(cls, **arguments: object) -> "Predictors":
        """Take the keywords of the public functions, such as `sst=`. None stands for not given."""
        keywords = {predictor_class.keyword for predictor_class in PREDICTOR_CLASSES}
        unknown = set(arguments) - keywords
        assert not unknown, unknown
        predictors = []
        for predictor_class in PREDICTOR_CLASSES:
            argument = arguments.get(predictor_class.keyword)
            if argument is not None:
                predictors.append(predictor_class.from_argument(argument))
        return _collect(predictors)

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> "Predictors":
        return _collect(predictor_class.from_fit(fitted) for predictor_class in PREDICTOR_CLASSES)

    def find(self, predictor_class: type[Kind]) -> Kind | None:
        """Return the predictor of this class, or None if there is none."""
        return next((each for each in self.predictors if isinstance(each, predictor_class)), None)

    def stored(self) -> dict[str, xr.DataArray]:
        arrays = {}
        for predictor in self.predictors:
            arrays.update(predictor.stored())
        return arrays

    def extended(self, newer: "Predictors", sites: Sites) -> "Predictors":
        """Lay newer predictors over these, kind by kind. A new kind is added as it is."""
        by_kind = {predictor.kind: predictor for predictor in self.predictors}
        for new in newer.predictors:
            old = by_kind.get(new.kind)
            by_kind[new.kind] = new if old is None else old.extended(new, sites)
        return _collect(by_kind.get(predictor_class.kind) for predictor_class in PREDICTOR_CLASSES)

    def until(self, axis: TimeAxis) -> "Predictors":
        return _collect(predictor.until(axis) for predictor in self.predictors)

    def as_issued(self, axis: TimeAxis) -> "Predictors":
        return _collect(predictor.as_issued(axis) for predictor in self.predictors)

    def serving(self, sites: Sites) -> "Predictors":
        return _collect(predictor.serving(sites) for predictor in self.predictors)

    def averaged_over(self, sites: Sites) -> "Predictors":
        return _collect(predictor.averaged_over(sites) for predictor in self.predictors)

    def without_signals(self) -> "Predictors":
        """Keep only the predictors that give regressors."""
        return _collect(predictor for predictor in self.predictors if not predictor.gives_signal)

    def used_by(self, model: Model, series: SiteSeries) -> "Predictors":
        """Keep the predictors that a model has a use for, and bring them to its record's sites.

        Signals are cut at the record's end. Regressors are small, and keep their later months for
        an update.
        """
        axis = series.axis
        used: list[Predictor | None] = []
        for predictor in self.predictors:
            if not predictor.gives_signal:
                if model.uses_regressors or model.uses_inputs:
                    used.append(predictor)
            elif model.uses_signals:
                if axis.cycle > 1:
                    used.append(predictor.until(axis))
                else:
                    _report_no_seasons(axis)
        return _collect(
            predictor.around(series.sites) for predictor in used if predictor is not None
        )

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        lags = []
        for predictor in self.predictors:
            lags.extend(predictor.lags(axis, trained))
        return lags

    def report_unused(self, axis: TimeAxis, trained: int) -> None:
        """Report the series that cannot be used at the issue date."""
        for predictor in self.predictors:
            unused = [lag.name for lag in predictor.lags(axis, trained) if lag.months is None]
            if unused:
                predictor.report_unused(unused)

    def report_stale(self, axis: TimeAxis, trained: int) -> None:
        """Report a caveat for each predictor that has series older than usual at the issue date."""
        for predictor in self.predictors:
            stale = [lag for lag in predictor.lags(axis, trained) if lag.is_stale]
            if stale:
                predictor.stale_caveat(stale).report()

    @property
    def are_tied_to_names(self) -> bool:
        return any(predictor.is_tied_to_names for predictor in self.predictors)

    def for_blocks(
        self, axis: TimeAxis, lengths: Sequence[int], executor: Executor
    ) -> BlockPredictors:
        parts: list[BlockPredictor] = []
        for predictor in self.predictors:
            parts.extend(predictor.for_blocks(axis, lengths, executor))
        return BlockPredictors(tuple(parts))

    def shared_inputs(self) -> dict[str, xr.DataArray]:
        inputs = {}
        for predictor in self.predictors:
            for name, values in predictor.shared_inputs().items():
                inputs[name] = xr.DataArray(values)
        return inputs

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        inputs = {}
        for predictor in self.predictors:
            inputs.update(predictor.site_inputs(sites))
        return inputs

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        figures = {}
        for predictor in self.predictors:
            figures.update(predictor.figures(axis))
        return figures

    def describe(self) -> list[str]:
        lines = []
        for predictor in self.predictors:
            lines.extend(predictor.describe())
        return lines


NO_PREDICTORS = Predictors()


def describe_lags(lags: Iterable[Lag]) -> str:
    """Say what a forecast read, such as "past rain, the ocean (lag 0)"."""
    used = [f"{lag.title} (lag {lag.months})" for lag in lags if lag.months is not None]
    if not used:
        return "past rain only, with no climate index"
    return ", ".join(["past rain", *used])


def lags_by_kind(lags: Sequence[Lag]) -> dict[str, dict[str, int | None]]:
    """Return each series' lag in months, by kind and name, as run.json lists them."""
    by_kind = {}
    for predictor_class in PREDICTOR_CLASSES:
        kind = predictor_class.kind
        by_kind[kind] = {lag.name: lag.months for lag in lags if lag.kind == kind}
    return by_kind


def _collect(predictors: Iterable[Predictor | None]) -> Predictors:
    """Gather the predictors that are not None."""
    return Predictors(tuple(predictor for predictor in predictors if predictor is not None))


def _report_no_seasons(axis: TimeAxis) -> None:
    warning = f"The ocean and guidance are unused: data by {axis.period} have no seasons."
    Caveat("no_seasons", {}, warning).report()

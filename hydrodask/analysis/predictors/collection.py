"""The predictors of one forecast, handled together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import xarray as xr

from hydrodask.analysis.predictors.climate_indices import ClimateIndices
from hydrodask.analysis.predictors.guidance import Guidance
from hydrodask.analysis.predictors.ocean import Ocean
from hydrodask.analysis.predictors.protocol import Lag, Predictor
from hydrodask.core.caveats import Caveat
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.models.predictors.protocol import BlockPredictors
from hydrodask.models.protocol import Model

KINDS: tuple[type[Predictor], ...] = (ClimateIndices, Ocean, Guidance)


@dataclass(frozen=True)
class Predictors:
    members: tuple[Predictor, ...] = ()
    """At most one of each kind, in the order of KINDS."""

    @classmethod
    def from_arguments(cls, **given: object) -> "Predictors":
        """From the keywords of the public functions, such as `sst=`. None stands for not given."""
        arguments = [(kind, given.pop(kind.keyword, None)) for kind in KINDS]
        assert not given, given
        return _present(kind.from_argument(value) for kind, value in arguments if value is not None)

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> "Predictors":
        return _present(kind.from_fit(fitted) for kind in KINDS)

    def stored(self) -> dict[str, xr.DataArray]:
        return {name: data for member in self.members for name, data in member.stored().items()}

    def extended(self, newer: "Predictors", sites: Sites) -> "Predictors":
        by_kind = {member.kind: member for member in self.members}
        for new in newer.members:
            old = by_kind.get(new.kind)
            by_kind[new.kind] = new if old is None else old.extended(new, sites)
        return _present(by_kind.get(kind.kind) for kind in KINDS)

    def until(self, axis: TimeAxis) -> "Predictors":
        return _present(member.until(axis) for member in self.members)

    def as_issued(self, axis: TimeAxis) -> "Predictors":
        return _present(member.as_issued(axis) for member in self.members)

    def serving(self, sites: Sites) -> "Predictors":
        return _present(member.serving(sites) for member in self.members)

    def averaged_over(self, sites: Sites) -> "Predictors":
        return _present(member.averaged_over(sites) for member in self.members)

    def without_signals(self) -> "Predictors":
        return _present(member for member in self.members if not member.gives_signal)

    def used_by(self, model: Model, series: SiteSeries) -> "Predictors":
        """Those that a model has a use for, brought to the sites of its record.

        Signals are cut at the record's end. Regressors are small, and keep their later months for
        an update.
        """
        used: list[Predictor | None] = []
        for member in self.members:
            if not member.gives_signal:
                if model.uses_regressors or model.uses_inputs:
                    used.append(member)
            elif model.uses_signals and _has_seasons(series.axis):
                used.append(member.until(series.axis))
        return _present(member.around(series.sites) for member in used if member is not None)

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        return [lag for member in self.members for lag in member.lags(axis, trained)]

    def report_unused(self, axis: TimeAxis, trained: int) -> None:
        for member in self.members:
            for lag in member.lags(axis, trained):
                if lag.months is None:
                    member.unused_caveat(lag.name).report()

    @property
    def are_tied_to_names(self) -> bool:
        return any(member.is_tied_to_names for member in self.members)

    def for_blocks(self, axis: TimeAxis, lengths: Sequence[int]) -> BlockPredictors:
        parts = (member.for_blocks(axis, lengths) for member in self.members)
        return BlockPredictors(tuple(part for several in parts for part in several))

    def shared_inputs(self) -> dict[str, xr.DataArray]:
        inputs = (member.shared_inputs() for member in self.members)
        return {name: xr.DataArray(values) for own in inputs for name, values in own.items()}

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        inputs = (member.site_inputs(sites) for member in self.members)
        return {name: data for own in inputs for name, data in own.items()}

    def figures(self, axis: TimeAxis) -> dict[str, xr.DataArray]:
        figures = (member.figures(axis) for member in self.members)
        return {name: data for own in figures for name, data in own.items()}

    def describe(self) -> list[str]:
        return [line for member in self.members for line in member.describe()]


NO_PREDICTORS = Predictors()


def describe_lags(lags: Iterable[Lag]) -> str:
    """What a forecast read, such as "past rain, the ocean (lag 0)"."""
    used = [f"{lag.title} (lag {lag.months})" for lag in lags if lag.months is not None]
    return ", ".join(["past rain", *used]) if used else "past rain only, with no climate index"


def lags_by_kind(lags: Sequence[Lag]) -> dict[str, dict[str, int | None]]:
    """As run.json lists them."""
    return {
        kind.kind: {lag.name: lag.months for lag in lags if lag.kind == kind.kind} for kind in KINDS
    }


def _present(members: Iterable[Predictor | None]) -> Predictors:
    return Predictors(tuple(member for member in members if member is not None))


def _has_seasons(axis: TimeAxis) -> bool:
    if axis.cycle == 1:
        warning = f"The ocean and guidance are unused: data by {axis.period} have no seasons."
        Caveat("no_seasons", {}, warning).report()
    return axis.cycle > 1

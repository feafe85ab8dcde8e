"""Guidance, which is the rain that dynamical models forecast, as a predictor."""

import itertools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from hydrodask.analysis.predictors.model_runs import ModelRuns
from hydrodask.analysis.predictors.protocol import USUAL_LAG, Lag, Predictor, describe_months
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.execution import Executor
from hydrodask.core.guidance import SEASON_LENGTH
from hydrodask.core.periods import MONTHS_A_YEAR, TimeAxis, calendar_months
from hydrodask.core.sites import Sites
from hydrodask.models.predictors.guidance import YEARS_TO_CALIBRATE, EnsembleMeans
from hydrodask.models.predictors.season_totals import SeasonTotals

GuidanceLike = xr.DataArray | Mapping[str, xr.DataArray] | None
_DEFAULT_NAME = "guidance"


@dataclass(frozen=True)
class Guidance(Predictor):
    """The runs of one or more dynamical models. Each model gives a signal of its own."""

    kind: ClassVar[str] = "guidance"
    keyword: ClassVar[str] = "guidance"
    gives_signal: ClassVar[bool] = True
    stale_remedy: ClassVar[str] = "Add the newer runs and the hindcasts from their start month"

    models: tuple[ModelRuns, ...]
    """The models, in the order of their names."""

    @classmethod
    def from_argument(cls, argument: Any) -> Self | None:
        by_name = argument if isinstance(argument, Mapping) else {_DEFAULT_NAME: argument}
        models = [ModelRuns.from_array(str(name), by_name[name]) for name in sorted(by_name)]
        return cls._from_models(models)

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        models = []
        for index in itertools.count():
            key = _storage_key(index)
            if key not in fitted:
                break
            data = fitted[key].reset_coords(drop=True).compute(scheduler="synchronous")
            lengths = fitted.variables.get(f"{key}_{SEASON_LENGTH}")
            if lengths is not None:
                data = data.assign_coords({SEASON_LENGTH: lengths})
            data = data.rename({dim: str(dim).removeprefix(f"{key}_") for dim in data.dims})
            models.append(ModelRuns.from_array(json.loads(data.attrs["model"]), data))
        return cls._from_models(models)

    @classmethod
    def _from_models(cls, models: Sequence[ModelRuns]) -> Self | None:
        """Return the guidance of these models, or None if there are none."""
        return cls(tuple(models)) if models else None

    def stored(self) -> dict[str, xr.DataArray]:
        arrays = {}
        for key, runs in self.by_key.items():
            # The prefix keeps a model's dimensions apart from the fit's, and from other models'.
            names = {*runs.data.dims, *runs.data.coords}
            data = runs.data.rename({name: f"{key}_{name}" for name in names})
            arrays[key] = data.assign_attrs(model=json.dumps(runs.name), units="mm")
        return arrays

    def extended(self, newer: Self, sites: Sites) -> Self:
        """Join newer runs to the model of the same name. Unnamed runs join the only model."""
        by_name = {runs.name: runs for runs in self.models}
        for runs in newer.models:
            name = runs.name
            if name == _DEFAULT_NAME and name not in by_name:
                if len(by_name) > 1:
                    raise HydrodaskError(f"Name the guidance, as one of {listed(by_name)}.")
                name = next(iter(by_name))
            if name in by_name:
                by_name[name] = by_name[name].extended(runs, sites)
            else:
                by_name[name] = runs
        return replace(self, models=tuple(by_name[name] for name in sorted(by_name)))

    def until(self, axis: TimeAxis) -> Self | None:
        models = []
        later = []
        for runs in self.models:
            known = runs.started_by(_newest_start(axis))
            if known.data.size:
                models.append(known)
            else:
                later.append(runs.name)
        if later:
            warning = f"The guidance {_quoted(later)} starts after the issue date; it is unused."
            Caveat("guidance_starts_later", {"names": later}, warning).report()
        return self._from_models(models)

    def as_issued(self, axis: TimeAxis) -> Self | None:
        models = []
        for runs in self.models:
            lag = runs.calendar.lag(axis, axis.length)
            if lag is not None:
                models.append(replace(runs, least_lag=lag))
        return self._from_models(models)

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        return [
            Lag(
                kind=self.kind,
                name=runs.name,
                title=f"guidance '{runs.name}'",
                newest=_newest_start(axis),
                months=runs.calendar.lag(axis, trained),
                usual=_usual_lag(runs, axis),
            )
            for runs in self.models
        ]

    def report_unused(self, names: Sequence[str]) -> None:
        Caveat(
            "unused_guidance",
            {"names": list(names)},
            f"The guidance {_quoted(names)} is unused: no run that reaches past the issue date has "
            f"hindcasts from its start month in {YEARS_TO_CALIBRATE} years of the record.",
        ).report()

    def for_blocks(
        self, axis: TimeAxis, lengths: Sequence[int], executor: Executor
    ) -> list[EnsembleMeans]:
        return [
            SeasonTotals(runs.calendar, key, season_lengths=runs.season_lengths)
            if runs.holds_seasons
            else EnsembleMeans(runs.calendar, key)
            for key, runs in self.by_key.items()
        ]

    def around(self, sites: Sites) -> Self:
        models = tuple(runs.mean_around(sites) for runs in self.models)
        _check_coverage(models, sites)
        for runs in models:
            runs.require_rain_in_wet_months()
            runs.require_steady_units()
        return replace(self, models=models)

    def serving(self, sites: Sites) -> Self | None:
        have_positions = not np.isnan(sites.positions()).all()
        models = []
        for runs in self.models:
            if runs.is_grid and not have_positions:
                continue
            _, weights = runs.interpolation(sites)
            if weights.any():
                models.append(runs)
        return self._from_models(models)

    def averaged_over(self, sites: Sites) -> Self:
        return replace(self, models=tuple(runs.averaged_over(sites) for runs in self.models))

    @property
    def is_tied_to_names(self) -> bool:
        return any("station" in runs.data.dims for runs in self.models)

    def shared_inputs(self) -> dict[str, Array]:
        """Send each model's own points to every block, which interpolates them to its sites."""
        return {key: runs.table for key, runs in self.by_key.items()}

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        inputs = {}
        for key, runs in self.by_key.items():
            points, weights = runs.interpolation(sites)
            inputs[f"{key} points"] = sites.wrap(points, "corner")
            inputs[f"{key} shares"] = sites.wrap(weights, "corner")
        return inputs

    def describe(self) -> list[str]:
        lines = []
        for runs in self.models:
            starts = describe_months(runs.start_months, "starts")
            month_count = len(set(calendar_months(runs.start_months, "month")))
            leads = listed(runs.data["lead"].values, most=12)
            member_count = runs.data.sizes.get("member")
            members = f"; {member_count} members" if member_count else ""
            if runs.holds_seasons:
                lengths = runs.data[SEASON_LENGTH].values
                lengths = np.unique(lengths[~np.isnan(lengths)]).astype(int)
                leads += f", each the first of a total of {listed(lengths)} months"
            lines.append(
                f"Guidance '{runs.name}': {starts}, in {month_count} months of the year; "
                f"leads {leads}{members}."
            )
        return lines

    @property
    def by_key(self) -> dict[str, ModelRuns]:
        """The models by the keys that they are stored under, which also name their signals."""
        return {_storage_key(index): runs for index, runs in enumerate(self.models)}


def _storage_key(index: int) -> str:
    """Return the name that a model is stored under. The user's own name may not suit a store."""
    return f"guidance{index + 1}"


def _newest_start(axis: TimeAxis) -> int:
    """Return the start month of the newest run that a forecast at the axis's end may use.

    A run starts on the first day of a month, when the rain of the month before is known.
    """
    return axis.issue_month + 1


def _usual_lag(runs: ModelRuns, axis: TimeAxis) -> int:
    """Return the age of the newest run that is due by now.

    A model that is started in only some months of the year has no run due in the others.
    """
    due_start = _newest_start(axis) - USUAL_LAG
    months_since_each_start = (due_start - runs.start_months) % MONTHS_A_YEAR
    return USUAL_LAG + int(months_since_each_start.min())


def _check_coverage(models: Sequence[ModelRuns], sites: Sites) -> None:
    """Raise an error if a model covers no site, and report the models that miss some."""
    names_by_unserved = defaultdict(list)
    for runs in models:
        points, weights = runs.interpolation(sites)
        has_values = np.asarray(~np.isnan(runs.table).all(axis=(1, 2)))
        is_served = ((weights != 0) & has_values[points]).any(axis=1)
        if not is_served.any():
            raise HydrodaskError(
                f"The guidance '{runs.name}' covers none of the sites. Give a grid that "
                "holds them, or stations under the same names."
            )
        if not is_served.all():
            names_by_unserved[int(np.count_nonzero(~is_served))].append(runs.name)
    for unserved, names in names_by_unserved.items():
        Caveat(
            "guidance_partial",
            {"names": names, "unserved": unserved, "total": sites.size},
            f"The guidance {_quoted(names)} does not cover {unserved:,} of {sites.size:,} sites; "
            "they are forecast without it.",
        ).report()


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)

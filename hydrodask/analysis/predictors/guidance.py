"""The rain that dynamical models forecast, as a predictor."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from hydrodask.analysis.predictors.model_runs import ModelRuns
from hydrodask.analysis.predictors.protocol import Lag, Predictor, describe_months
from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import TimeAxis, calendar_months
from hydrodask.core.sites import Sites
from hydrodask.models.predictors.guidance import YEARS_TO_CALIBRATE, EnsembleMeans

GuidanceLike = xr.DataArray | Mapping[str, xr.DataArray] | None
_UNNAMED = "guidance"


@dataclass(frozen=True)
class Guidance(Predictor):
    kind: ClassVar[str] = "guidance"
    keyword: ClassVar[str] = "guidance"
    gives_signal: ClassVar[bool] = True

    models: tuple[ModelRuns, ...]
    """In the order of their names."""

    @classmethod
    def from_argument(cls, given: Any) -> Self | None:
        named = given if isinstance(given, Mapping) else {_UNNAMED: given}
        return cls._if_any([ModelRuns.checked(str(name), named[name]) for name in sorted(named)])

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        models: list[ModelRuns] = []
        while (key := _key(len(models))) in fitted:
            data = fitted[key].reset_coords(drop=True).compute(scheduler="synchronous")
            data = data.rename({dim: str(dim).removeprefix(f"{key}_") for dim in data.dims})
            models.append(ModelRuns.checked(json.loads(data.attrs["model"]), data))
        return cls._if_any(models)

    @classmethod
    def _if_any(cls, models: Sequence[ModelRuns]) -> Self | None:
        return cls(tuple(models)) if models else None

    def stored(self) -> dict[str, xr.DataArray]:
        arrays = {}
        for key, runs in self._by_key.items():
            data = runs.data.rename({dim: f"{key}_{dim}" for dim in runs.data.dims})
            arrays[key] = data.assign_attrs(model=json.dumps(runs.name), units="mm")
        return arrays

    def extended(self, newer: Self, sites: Sites) -> Self:
        models = {runs.name: runs for runs in self.models}
        for runs in newer.models:
            name = runs.name
            if name == _UNNAMED and name not in models:
                if len(models) > 1:
                    raise HydrodaskError(f"Name the guidance, as one of {listed(models)}.")
                (name,) = models
            models[name] = models[name].joined(runs, sites) if name in models else runs
        return replace(self, models=tuple(models[name] for name in sorted(models)))

    def until(self, axis: TimeAxis) -> Self | None:
        models = []
        for runs in self.models:
            known = runs.started_by(_newest_start(axis))
            if known.data.size:
                models.append(known)
            else:
                warning = f"The guidance '{runs.name}' starts after the issue date; it is unused."
                Caveat("guidance_starts_later", {"name": runs.name}, warning).report()
        return self._if_any(models)

    def as_issued(self, axis: TimeAxis) -> Self | None:
        models = []
        for runs in self.models:
            lag = runs.starts.lag(axis, axis.length)
            if lag is not None:
                models.append(replace(runs, least_lag=lag))
        return self._if_any(models)

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        return [
            Lag(
                self.kind,
                runs.name,
                f"guidance '{runs.name}'",
                _newest_start(axis),
                runs.starts.lag(axis, trained),
            )
            for runs in self.models
        ]

    def unused_caveat(self, name: str) -> Caveat:
        return Caveat(
            "unused_guidance",
            {"name": name},
            f"The guidance '{name}' is unused: no run that reaches past the issue date has "
            f"hindcasts from its start month in {YEARS_TO_CALIBRATE} years of the record.",
        )

    def for_blocks(self, axis: TimeAxis, lengths: Sequence[int]) -> list[EnsembleMeans]:
        return [EnsembleMeans(runs.starts, key) for key, runs in self._by_key.items()]

    def around(self, sites: Sites) -> Self:
        models = tuple(runs.near(sites) for runs in self.models)
        for runs in models:
            _check_coverage(runs, sites)
            runs.require_steady_units()
        return replace(self, models=models)

    def serving(self, sites: Sites) -> Self | None:
        placed = not np.isnan(sites.positions()).all()
        reachable = [runs for runs in self.models if placed or "lat" not in runs.data.dims]
        return self._if_any([runs for runs in reachable if runs.at_sites(sites)[1].any()])

    def averaged_over(self, sites: Sites) -> Self:
        return replace(self, models=tuple(runs.averaged_over(sites) for runs in self.models))

    @property
    def is_tied_to_names(self) -> bool:
        return any("station" in runs.data.dims for runs in self.models)

    def shared_inputs(self) -> dict[str, Array]:
        """Each model's own points go to every block, which brings them to its sites."""
        return {key: runs.table for key, runs in self._by_key.items()}

    def site_inputs(self, sites: Sites) -> dict[str, xr.DataArray]:
        inputs = {}
        for key, runs in self._by_key.items():
            points, shares = runs.at_sites(sites)
            inputs[f"{key} points"] = sites.wrap(points, "corner")
            inputs[f"{key} shares"] = sites.wrap(shares, "corner")
        return inputs

    def describe(self) -> list[str]:
        return [
            f"Guidance '{runs.name}': {describe_months(runs.start_months, 'starts')}, in "
            f"{len(set(calendar_months(runs.start_months, 'month')))} months of the year; leads "
            f"{listed(runs.data['lead'].values, 12)}; {runs.data.sizes.get('member', 1)} members."
            for runs in self.models
        ]

    @property
    def _by_key(self) -> dict[str, ModelRuns]:
        return {_key(place): runs for place, runs in enumerate(self.models)}


def _key(place: int) -> str:
    """What a model is stored as. Its own name is the user's, and may not suit a store."""
    return f"guidance{place + 1}"


def _newest_start(axis: TimeAxis) -> int:
    """A run starts on the first day of a month, when the rain of the month before is known."""
    return axis.issue_month + 1


def _check_coverage(runs: ModelRuns, sites: Sites) -> None:
    points, shares = runs.at_sites(sites)
    has_values = np.asarray(~np.isnan(runs.table).all((1, 2)))
    unserved = int(np.count_nonzero(~(shares * has_values[points]).any(1)))
    if unserved == sites.size:
        raise HydrodaskError(
            f"The guidance '{runs.name}' covers none of the sites. Give a grid that "
            "holds them, or stations under the same names."
        )
    if unserved:
        Caveat(
            "guidance_partial",
            {"name": runs.name, "count": unserved, "total": sites.size},
            f"The guidance '{runs.name}' does not cover {unserved:,} of {sites.size:,} sites; "
            "they are forecast without it.",
        ).report()

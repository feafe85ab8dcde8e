"""Monthly climate indices, such as Nino 3.4, as regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from hydrodask.analysis.predictors.protocol import Lag, Predictor
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis, to_times
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.models.predictors.climate_indices import IndexSeries
from hydrodask.models.predictors.protocol import OLDEST_MONTHS


@dataclass(frozen=True)
class ClimateIndices(Predictor):
    kind: ClassVar[str] = "indices"
    keyword: ClassVar[str] = "indices"
    gives_signal: ClassVar[bool] = False

    series: IndexSeries

    @classmethod
    def from_argument(cls, given: Any) -> Self | None:
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or "index")
        if isinstance(given, xr.Dataset) and not given.data_vars:
            return None
        if not isinstance(given, xr.Dataset) or set(given.dims) != {"time"}:
            raise HydrodaskError(
                "indices must be a Dataset on time alone, as read_indices returns."
            )
        return cls(_as_series(given))

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        return cls._from_stored(fitted["indices"]) if "indices" in fitted else None

    @classmethod
    def _from_stored(cls, stored: xr.DataArray) -> Self:
        return cls(_as_series(stored.rename(index_time="time").to_dataset("index")))

    def stored(self) -> dict[str, xr.DataArray]:
        months = self.series.start + np.arange(self.series.values.shape[1])
        coords = {
            "index": np.array(self.series.names, dtype=object),
            "index_time": to_times(months, "month"),
        }
        return {"indices": xr.DataArray(self.series.values, coords)}

    def extended(self, newer: Self, sites: Sites) -> Self:
        return self._from_stored(newer.stored()["indices"].combine_first(self.stored()["indices"]))

    def until(self, axis: TimeAxis) -> Self | None:
        known = self.series.known_by(axis)
        if not known.values.size:
            warning = "The climate indices start after the issue date; they are unused."
            Caveat("indices_start_later", {}, warning).report()
            return None
        return replace(self, series=known)

    def as_issued(self, axis: TimeAxis) -> Self:
        """Each value is dated by the month in which it would be known."""
        start = self.series.start
        months = TimeAxis("month", start, axis.issue_month - start + 1)
        return replace(self, series=replace(self.series, values=self.series.at(months)))

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        ages = zip(self.series.names, self.series.lags(axis).tolist(), strict=True)
        return [
            Lag(self.kind, name, name, axis.issue_month, age if age <= OLDEST_MONTHS else None)
            for name, age in ages
        ]

    def unused_caveat(self, name: str) -> Caveat:
        return Caveat(
            "unused_index",
            {"name": name},
            f"The index '{name}' has no value in the year before the issue date; it is unused.",
        )

    def for_blocks(self, axis: TimeAxis, lengths: Sequence[int]) -> list[IndexSeries]:
        return [self.series]


def _as_series(indices: xr.Dataset) -> IndexSeries:
    names = sorted(indices.data_vars, key=str)
    series = SiteSeries.of(indices[names].to_dataarray("index").assign_attrs(period="month"))
    if series.axis.period != "month":
        raise HydrodaskError(f"Climate indices must be monthly; these are by {series.axis.period}.")
    return IndexSeries(tuple(map(str, names)), series.data.values.astype(float), series.axis.start)

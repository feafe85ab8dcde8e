"""Monthly climate indices, such as Nino 3.4, as regressors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from hydrodask.analysis.predictors.protocol import Lag, Predictor
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.execution import Executor
from hydrodask.core.periods import TimeAxis, to_times
from hydrodask.core.sites import Sites, SiteSeries
from hydrodask.models.predictors.climate_indices import IndexSeries
from hydrodask.models.predictors.protocol import OLDEST_MONTHS


@dataclass(frozen=True)
class ClimateIndices(Predictor):
    """All the climate indices of a forecast. They are small enough to go whole to every block."""

    kind: ClassVar[str] = "indices"
    keyword: ClassVar[str] = "indices"
    gives_signal: ClassVar[bool] = False

    series: IndexSeries

    @classmethod
    def from_argument(cls, argument: Any) -> Self | None:
        indices = argument
        if isinstance(indices, xr.DataArray):
            indices = indices.to_dataset(name=indices.name or "index")
        if isinstance(indices, xr.Dataset) and not indices.data_vars:
            return None
        if not isinstance(indices, xr.Dataset) or set(indices.dims) != {"time"}:
            raise HydrodaskError(
                "indices must be a Dataset on time alone, as read_indices returns."
            )
        return cls(_to_index_series(indices))

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> Self | None:
        return cls._from_stored(fitted["indices"]) if "indices" in fitted else None

    @classmethod
    def _from_stored(cls, stored: xr.DataArray) -> Self:
        """Take an array on (index, index_time), as `stored` returns it."""
        indices = stored.rename(index_time="time").to_dataset(dim="index")
        return cls(_to_index_series(indices))

    def stored(self) -> dict[str, xr.DataArray]:
        months = self.series.start + np.arange(self.series.values.shape[1])
        coords = {
            "index": np.array(self.series.names, dtype=object),
            "index_time": to_times(months, "month"),
        }
        return {"indices": xr.DataArray(self.series.values, coords)}

    def extended(self, newer: Self, sites: Sites) -> Self:
        old = self.stored()["indices"]
        new = newer.stored()["indices"]
        return self._from_stored(new.combine_first(old))

    def until(self, axis: TimeAxis) -> Self | None:
        known = self.series.known_by(axis)
        if not known.values.size:
            warning = "The climate indices start after the issue date; they are unused."
            Caveat("indices_start_later", {}, warning).report()
            return None
        return replace(self, series=known)

    def as_issued(self, axis: TimeAxis) -> Self:
        """Date each value by the month in which it would have been known."""
        start = self.series.start
        months = TimeAxis("month", start, axis.issue_month - start + 1)
        delayed = replace(self.series, values=self.series.at(months))
        return replace(self, series=delayed)

    def lags(self, axis: TimeAxis, trained: int) -> list[Lag]:
        lags = []
        for name, age in zip(self.series.names, self.series.lags(axis).tolist(), strict=True):
            months = age if age <= OLDEST_MONTHS else None
            lags.append(Lag(self.kind, name, title=name, newest=axis.issue_month, months=months))
        return lags

    def report_unused(self, names: Sequence[str]) -> None:
        for name in names:
            Caveat(
                "unused_index",
                {"name": name},
                f"The index '{name}' has no value in the year before the issue date; it is unused.",
            ).report()

    def for_blocks(
        self, axis: TimeAxis, lengths: Sequence[int], executor: Executor
    ) -> list[IndexSeries]:
        return [self.series]


def _to_index_series(indices: xr.Dataset) -> IndexSeries:
    """Turn a Dataset of monthly indices into plain arrays, in the order of their names."""
    names = sorted(indices.data_vars, key=str)
    stacked = indices[names].to_dataarray("index")
    series = SiteSeries.from_array(stacked.assign_attrs(period="month"))
    if series.axis.period != "month":
        raise HydrodaskError(f"Climate indices must be monthly; these are by {series.axis.period}.")
    return IndexSeries(tuple(map(str, names)), series.data.values.astype(float), series.axis.start)

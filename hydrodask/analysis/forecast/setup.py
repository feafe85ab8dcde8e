"""A model with the data that it needs, as inputs to blocks and as a Record inside them."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.predictors import NO_PREDICTORS, Lags, Predictors
from hydrodask.analysis.forecast.rain_inputs import past_inputs
from hydrodask.analysis.forecast.region import region_at, region_plan, region_state
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BATCH_SITES, BlockPlan, Output, storable
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import SiteSeries, require_possible
from hydrodask.core.version import FORMAT_KEY, FORMAT_VERSION, require_known_format
from hydrodask.models.climate_indices import Indices
from hydrodask.models.fallback import STATUS_OUTPUTS
from hydrodask.models.guidance import Guidance, Starts
from hydrodask.models.ocean import OceanOutlooks
from hydrodask.models.protocol import Model, Record
from hydrodask.models.registry import ModelLike, as_model


@dataclass(frozen=True)
class BlockSetup:
    """The small part of a ModelSetup, which travels to every block."""

    model: Model
    axis: TimeAxis
    variable: Variable
    trained: int
    indices: Indices | None
    nodes: Array | None
    names: Array | None
    ocean: OceanOutlooks | None
    guidance: tuple[Starts, ...]

    def record(self, block: Arrays) -> Record:
        values, positions = block["observed"].astype(float), block["position"]
        require_possible(values, self.variable)
        region = None
        if self.nodes is not None and "region" in block:
            copies = block.get("copy", np.zeros(len(values), int))
            region = region_at(positions, copies, self.nodes, block["region"])
        inputs = block["inputs"].astype(float) if "inputs" in block else None
        names = None if self.names is None else self.names[block["number"]]
        guidance = tuple(
            Guidance(starts, *(block[f"guidance{n}{part}"] for part in ("", " points", " shares")))
            for n, starts in enumerate(self.guidance)
        )
        record = Record(
            values,
            self.axis,
            self.variable,
            positions,
            self.trained,
            self.indices,
            region,
            inputs,
            names,
            self.ocean,
            guidance,
        )
        return record.head(self.axis.length)

    def require_horizon(self, horizon: int) -> None:
        longest = self.model.longest_horizon(self.axis)
        if longest is not None and horizon > longest:
            raise HydrodaskError(
                f"{self.model.name} forecasts up to {longest} {self.axis.period}s ahead, "
                f"not {horizon}. Shorten the horizon, or choose another model."
            )


@dataclass(frozen=True)
class ModelSetup:
    model: Model
    series: SiteSeries
    trained: int
    predictors: Predictors = NO_PREDICTORS
    region: xr.DataArray | None = None
    inputs: xr.DataArray | None = None

    @classmethod
    def of(
        cls,
        series: SiteSeries,
        model: ModelLike,
        predictors: Predictors = NO_PREDICTORS,
        executor: Executor = DIRECT,
        inputs: xr.DataArray | None = None,
    ) -> "ModelSetup":
        model = as_model(model) if inputs is None else as_model(model).given_inputs()
        if model.network:
            series.sites.require_one_copy(model.name)
        model = model.for_sites(series.sites)
        if model.uses_inputs and inputs is None:
            raise HydrodaskError(
                f"{model.name} needs the rain that drives each site. Pass inputs=, or in a job "
                "file give the flow under [flow] and the rain under [data]."
            )
        driving = past_inputs(inputs, series) if inputs is not None and model.uses_inputs else None
        region = None
        if model.uses_region:
            region = region_state(executor.run("region", region_plan(series)))
        used = predictors.used_by(model, series)
        return cls(model, series, series.axis.length, used, region, driving)

    @classmethod
    def at_issue(
        cls,
        series: SiteSeries,
        model: ModelLike,
        predictors: Predictors,
        executor: Executor,
        inputs: xr.DataArray | None = None,
    ) -> "ModelSetup":
        """As `of`, but holding nothing from after the record's end."""
        setup = cls.of(series, model, predictors.known_by(series.axis), executor, inputs)
        setup.predictors.warn_of_unused(series.axis, setup.trained)
        return setup

    @classmethod
    def stored_in(cls, fitted: xr.Dataset) -> "ModelSetup":
        if not isinstance(fitted, xr.Dataset) or not {"model", "trained"} <= set(fitted.attrs):
            raise HydrodaskError("This is not a fitted model. Pass what hydrodask.fit returned.")
        require_known_format(fitted.attrs, "This fitted model")
        return cls(
            as_model(json.loads(fitted.attrs["model"])),
            SiteSeries.of(
                fitted["observed"].assign_attrs(
                    {k: fitted.attrs[k] for k in ("period", "variable")}
                )
            ),
            int(fitted.attrs["trained"]),
            Predictors.stored_in(fitted),
            fitted.get("region"),
            fitted.get("inputs"),
        )

    @property
    def can_be_gathered(self) -> bool:
        """Whether these are cells of a map, each forecast from its record and position alone."""
        by_position = not (self.model.network or self.predictors.has_guidance_by_station)
        return self.series.sites.is_grid and by_position and self.inputs is None

    def at_cells(self, chosen: Array, executor: Executor, step: str) -> "ModelSetup":
        """Only some cells, which keep their regions, in blocks of their own."""
        data, sites = self.series.data, self.series.sites
        lat, lon = sites.positions()[chosen].T
        coords = {"time": data["time"], "lat": ("cell", lat), "lon": ("cell", lon)}
        rows = executor.rows(step, data, sites, chosen)
        cells = xr.DataArray(rows, coords, ("cell", "time"), data.name, data.attrs)
        size = -(-len(chosen) // -(-len(chosen) // BATCH_SITES))
        return replace(self, series=SiteSeries.of(cells.chunk(cell=size) if data.chunks else cells))

    @cached_property
    def for_blocks(self) -> BlockSetup:
        return self.for_blocks_at([self.series.axis.length])

    def for_blocks_at(self, lengths: Iterable[int]) -> BlockSetup:
        """For the issue dates that end so many steps of the record. It runs the ocean step."""
        series, predictors = self.series, self.predictors
        return BlockSetup(
            self.model,
            series.axis,
            series.variable,
            self.trained,
            predictors.indices,
            None if self.region is None else self.region["node"].values,
            np.array(series.sites.names()) if self.model.network else None,
            predictors.ocean_outlooks(series.axis, lengths),
            tuple(runs.starts for runs in predictors.guidance),
        )

    def plan(
        self,
        work: Callable[[Arrays], Arrays],
        outputs: Mapping[str, Output],
        coords: Mapping[str, Any],
        more_inputs: Mapping[str, xr.DataArray] | None = None,
    ) -> BlockPlan:
        sites = self.series.sites
        inputs = {"observed": self.series.data, "position": sites.wrap(sites.positions(), "axis")}
        if self.region is not None:
            inputs["region"] = self.region
        if self.region is not None and sites.further_dims:
            inputs["copy"] = sites.wrap(sites.copy_numbers())
        if self.inputs is not None:
            inputs["inputs"] = self.inputs
        if self.model.network:
            inputs["number"] = sites.wrap(np.arange(sites.size))
        inputs |= self._guidance_inputs() | dict(more_inputs or {})
        tables = (f"guidance{number}" for number in range(len(self.predictors.guidance)))
        return BlockPlan(
            work,
            inputs,
            sites,
            outputs,
            coords,
            shared=frozenset({"region", *tables}),
            together=self.model.network,
        )

    def fit_plan(
        self,
        work: Callable[[Arrays], Arrays],
        more_inputs: Mapping[str, xr.DataArray] | None = None,
    ) -> BlockPlan:
        """A plan for work that returns a fitted model."""
        axis = self.series.axis
        coords = {"time": axis.times} | self.model.labels(axis, self.predictors.indices)
        attrs = {
            "model": json.dumps(self.model.settings()),
            "issued": label(axis.last, axis.period),
            "trained": self.trained,
            "period": axis.period,
            "variable": self.series.variable,
            "Conventions": "CF-1.11",
            FORMAT_KEY: FORMAT_VERSION,
        }
        if self.model.uses_indices:
            attrs["predictors"] = self.lags.describe()
        outputs = {**self.model.outputs, **STATUS_OUTPUTS}
        return replace(self.plan(work, outputs, coords, more_inputs), attrs=attrs)

    def carried(self) -> xr.Dataset:
        """What a fitted model keeps beside its own arrays."""
        observed = self.series.data.variable.drop_encoding().copy(deep=True)
        observed.attrs = self.series.attrs
        dataset = xr.Dataset({"observed": storable(observed.transpose("time", ...))})
        if self.region is not None:
            dataset["region"] = self.region
        if self.inputs is not None:
            dataset["inputs"] = storable(
                self.inputs.variable.drop_encoding().transpose("time", ...)
            )
        return dataset.assign(self.predictors.labelled())

    @property
    def lags(self) -> Lags:
        return self.predictors.lags(self.series.axis, self.trained)

    def _guidance_inputs(self) -> dict[str, xr.DataArray]:
        """Each model's own points go to every block whole, which brings them to its sites."""
        inputs, sites = {}, self.series.sites
        for number, runs in enumerate(self.predictors.guidance):
            points, shares = runs.at_sites(sites)
            inputs[f"guidance{number}"] = xr.DataArray(runs.table)
            inputs[f"guidance{number} points"] = sites.wrap(points, "corner")
            inputs[f"guidance{number} shares"] = sites.wrap(shares, "corner")
        return inputs

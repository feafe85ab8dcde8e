"""A model with the data that it needs, as inputs to blocks and as a Record inside them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydrodask.analysis.forecast.rain_inputs import past_inputs
from hydrodask.analysis.forecast.region import region_at, region_plan, region_state
from hydrodask.analysis.predictors.collection import NO_PREDICTORS, Predictors, describe_lags
from hydrodask.analysis.predictors.protocol import Lag
from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.blocks import BATCH_SITES, BlockPlan, Output, storable
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.core.options import Variable
from hydrodask.core.periods import TimeAxis, label
from hydrodask.core.sites import SiteSeries, require_possible
from hydrodask.core.version import FORMAT_KEY, FORMAT_VERSION, require_known_format
from hydrodask.models.fallback import STATUS_OUTPUTS
from hydrodask.models.predictors.protocol import BlockPredictors
from hydrodask.models.protocol import Model, Record
from hydrodask.models.registry import ModelLike, as_model


@dataclass(frozen=True)
class BlockSetup:
    """The small part of a ModelSetup, which travels to every block."""

    model: Model
    axis: TimeAxis
    variable: Variable
    trained: int
    predictors: BlockPredictors
    nodes: Array | None
    names: Array | None

    def record(self, block: Arrays) -> Record:
        values, positions = block["observed"].astype(float), block["position"]
        require_possible(values, self.variable)
        region = None
        if self.nodes is not None and "region" in block:
            products = block.get("product_number", np.zeros(len(values), int))
            region = region_at(positions, products, self.nodes, block["region"])
        inputs = block["inputs"].astype(float) if "inputs" in block else None
        names = None if self.names is None else self.names[block["number"]]
        record = Record(
            values,
            self.axis,
            self.variable,
            positions,
            self.trained,
            self.predictors.in_block(block),
            region,
            inputs,
            names,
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
            series.sites.refuse_extra_dims(model.name)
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
        setup = cls.of(series, model, predictors, executor, inputs)
        return replace(setup, predictors=setup.predictors.until(series.axis))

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
            Predictors.from_fit(fitted),
            fitted.get("region"),
            fitted.get("inputs"),
        )

    @property
    def can_be_gathered(self) -> bool:
        """Whether these are cells of a map, each forecast from its record and position alone."""
        by_position = not (self.model.network or self.predictors.are_tied_to_names)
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

    def for_blocks_at(self, lengths: Sequence[int]) -> BlockSetup:
        """For the issue dates that end so many steps of the record."""
        series = self.series
        return BlockSetup(
            self.model,
            series.axis,
            series.variable,
            self.trained,
            self.predictors.for_blocks(series.axis, lengths),
            None if self.region is None else self.region["node"].values,
            np.array(series.sites.names()) if self.model.network else None,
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
        if self.region is not None and sites.extra_dims:
            inputs["product_number"] = sites.wrap(sites.product_numbers())
        if self.inputs is not None:
            inputs["inputs"] = self.inputs
        if self.model.network:
            inputs["number"] = sites.wrap(np.arange(sites.size))
        shared = self.predictors.shared_inputs()
        inputs |= shared | self.predictors.site_inputs(sites) | dict(more_inputs or {})
        return BlockPlan(
            work,
            inputs,
            sites,
            outputs,
            coords,
            shared=frozenset({"region", *shared}),
            together=self.model.network,
        )

    def fit_plan(
        self,
        work: Callable[[Arrays], Arrays],
        more_inputs: Mapping[str, xr.DataArray] | None = None,
    ) -> BlockPlan:
        """A plan for work that returns a fitted model."""
        axis = self.series.axis
        predictors = self.for_blocks.predictors
        coords = {"time": axis.times} | self.model.labels(axis, predictors.indices)
        if "driver" in coords and predictors.drivers:
            coords["driver"] = np.array(predictors.drivers_after(coords["driver"]), dtype=object)
        attrs = {
            "model": json.dumps(self.model.settings()),
            "issued": label(axis.last, axis.period),
            "trained": self.trained,
            "period": axis.period,
            "variable": self.series.variable,
            "Conventions": "CF-1.11",
            FORMAT_KEY: FORMAT_VERSION,
        }
        if self.model.uses_predictors:
            attrs["predictors"] = describe_lags(self.lags)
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
        return dataset.assign(self.predictors.stored())

    @property
    def lags(self) -> list[Lag]:
        return self.predictors.lags(self.series.axis, self.trained)

    def report_unused(self) -> None:
        self.predictors.report_unused(self.series.axis, self.trained)

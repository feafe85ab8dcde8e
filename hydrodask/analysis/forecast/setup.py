"""A model together with the data that it is fitted to.

`ModelSetup` holds the labelled, possibly lazy arrays, and makes block plans from them. Inside a
block's task, `BlockSetup` turns the block's plain arrays into the `Record` that a model takes.
"""

import json
import math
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
from hydrodask.models.by_site import site_names
from hydrodask.models.fallback import STATUS_OUTPUTS, update_block
from hydrodask.models.predictors.protocol import BlockPredictors
from hydrodask.models.protocol import Model, Record
from hydrodask.models.registry import ModelLike, as_model


@dataclass(frozen=True)
class BlockSetup:
    """The small part of a ModelSetup, which is sent to every block."""

    model: Model
    axis: TimeAxis
    variable: Variable
    trained: int
    predictors: BlockPredictors
    region_nodes: Array | None
    """The lattice node of each row of the input `region`, if the model uses the region."""
    site_names: Array | None
    """The names of all the sites, if the model uses them."""

    def record(self, block: Arrays) -> Record:
        """Build the model's Record from a block of the inputs that `ModelSetup.plan` lists."""
        values = block["observed"].astype(float)
        positions = block["position"]
        require_possible(values, self.variable)
        region = None
        if self.region_nodes is not None and "region" in block:
            products = block.get("product_number", np.zeros(len(values), int))
            region = region_at(positions, products, self.region_nodes, block["region"])
        names = None
        if self.site_names is not None and "number" in block:
            names = self.site_names[block["number"]]
        record = Record(
            values=values,
            axis=self.axis,
            variable=self.variable,
            positions=positions,
            trained=self.trained,
            predictors=self.predictors.in_block(block),
            region=region,
            inputs=block["inputs"].astype(float) if "inputs" in block else None,
            names=names,
        )
        # This hides whatever the predictors hold from after the record's end.
        return record.head(self.axis.length)

    def fit_reaches(self, horizon: int) -> bool:
        """Whether a fit holds all that the model needs for a forecast this many periods ahead."""
        leads = self.model.labels(self.axis, self.predictors.indices).get("step_ahead")
        return leads is None or horizon <= len(leads)

    def for_horizon(self, fitted: Arrays, record: Record, horizon: int) -> Arrays:
        """Return a block's fit, solved for the later leads too if it does not reach the horizon."""
        if self.fit_reaches(horizon):
            return fitted
        return update_block(self.model, fitted, replace(record, horizon=horizon))

    def require_horizon(self, horizon: int) -> None:
        """Raise an error if a user's own model cannot forecast this many periods ahead."""
        longest = self.model.longest_horizon(self.axis)
        if longest is not None and horizon > longest:
            raise HydrodaskError(
                f"{self.model.name} forecasts up to {longest} {self.axis.period}s ahead, "
                f"not {horizon}. Shorten the horizon, or choose another model."
            )


@dataclass(frozen=True)
class ModelSetup:
    """A model, the record that it is fitted to, and whatever else it reads."""

    model: Model
    series: SiteSeries
    trained: int
    """How many steps of the record the model is trained on. An updated record is longer."""
    predictors: Predictors = NO_PREDICTORS
    region: xr.DataArray | None = None
    """The regional anomaly on (node, time), from `region_state`."""
    inputs: xr.DataArray | None = None
    """The series that drives each site, such as the rain on a river's basin."""
    executor: Executor = DIRECT
    """What prepares the predictors for the blocks, where that is much work."""

    @classmethod
    def from_series(
        cls,
        series: SiteSeries,
        model: ModelLike,
        predictors: Predictors = NO_PREDICTORS,
        executor: Executor = DIRECT,
        inputs: xr.DataArray | None = None,
        is_checked: bool = False,
    ) -> "ModelSetup":
        """Set a model up to train on a whole record, with the predictors and inputs it uses.

        The settings of a model that `is_checked` already, as a fitted one is, are not questioned.
        """
        model = as_model(model)
        if not is_checked:
            has_indices = any(not each.gives_signal for each in predictors.predictors)
            model.check_settings(series.sites, series.axis, has_indices)
        if inputs is not None:
            model = model.given_inputs()
        if model.network:
            series.sites.refuse_extra_dims(model.name)
        model = model.for_sites(series.sites)

        aligned_inputs = None
        if model.uses_inputs:
            if inputs is None:
                raise HydrodaskError(
                    f"{model.name} needs the rain that drives each site. Pass inputs=, or in a job "
                    "file give the flow under [flow] and the rain under [data]."
                )
            aligned_inputs = past_inputs(inputs, series)
        region = None
        if model.uses_region:
            region = region_state(executor.run("region", region_plan(series)))
        return cls(
            model,
            series,
            trained=series.axis.length,
            predictors=predictors.used_by(model, series),
            region=region,
            inputs=aligned_inputs,
            executor=executor,
        )

    @classmethod
    def at_issue(
        cls,
        series: SiteSeries,
        model: ModelLike,
        predictors: Predictors,
        executor: Executor,
        inputs: xr.DataArray | None = None,
    ) -> "ModelSetup":
        """Set a model up with every predictor cut at the record's end, which is the issue date."""
        setup = cls.from_series(series, model, predictors, executor, inputs)
        return replace(setup, predictors=setup.predictors.until(series.axis))

    @classmethod
    def from_fit(cls, fitted: xr.Dataset) -> "ModelSetup":
        """Rebuild the setup from the Dataset of a fitted model."""
        if not isinstance(fitted, xr.Dataset) or not {"model", "trained"} <= set(fitted.attrs):
            raise HydrodaskError("This is not a fitted model. Pass what hydrodask.fit returned.")
        require_known_format(fitted.attrs, "This fitted model")
        model = as_model(json.loads(fitted.attrs["model"]))
        observed = fitted["observed"].assign_attrs(
            period=fitted.attrs["period"], variable=fitted.attrs["variable"]
        )
        return cls(
            model,
            SiteSeries.from_array(observed),
            trained=int(fitted.attrs["trained"]),
            predictors=Predictors.from_fit(fitted),
            region=fitted.get("region"),
            inputs=fitted.get("inputs"),
        )

    @property
    def can_be_gathered(self) -> bool:
        """Whether `at_cells` may be used.

        The sites must be cells of a grid, each forecast from its own record and position alone.
        """
        by_position = not (self.model.uses_names or self.predictors.are_tied_to_names)
        return self.series.sites.is_grid and by_position and self.inputs is None

    def at_cells(self, chosen: Array, executor: Executor, step: str) -> "ModelSetup":
        """Return the setup for some cells of the grid, gathered into blocks of their own.

        `chosen` holds their site numbers. The regional anomaly stays that of the whole grid.
        """
        data = self.series.data
        sites = self.series.sites
        lat, lon = sites.positions()[chosen].T
        coords = {"time": data["time"], "lat": ("cell", lat), "lon": ("cell", lon)}
        rows = executor.rows(step, data, sites, chosen)
        cells = xr.DataArray(rows, coords, ("cell", "time"), data.name, data.attrs)
        block_count = math.ceil(len(chosen) / BATCH_SITES)
        block_size = math.ceil(len(chosen) / block_count)
        if data.chunks:
            cells = cells.chunk(cell=block_size)
        return replace(self, series=SiteSeries.from_array(cells))

    @cached_property
    def for_blocks(self) -> BlockSetup:
        """The BlockSetup for a forecast that is issued at the end of the record."""
        return self.for_blocks_at([self.series.axis.length])

    def for_blocks_at(self, lengths: Sequence[int]) -> BlockSetup:
        """Return the BlockSetup for forecasts issued after each of these numbers of steps."""
        series = self.series
        return BlockSetup(
            model=self.model,
            axis=series.axis,
            variable=series.variable,
            trained=self.trained,
            predictors=self.predictors.for_blocks(series.axis, lengths, self.executor),
            region_nodes=None if self.region is None else self.region["node"].values,
            site_names=np.array(site_names(series.sites)) if self.model.uses_names else None,
        )

    def plan(
        self,
        work: Callable[[Arrays], Arrays],
        outputs: Mapping[str, Output],
        coords: Mapping[str, Any],
        more_inputs: Mapping[str, xr.DataArray] | None = None,
    ) -> BlockPlan:
        """Plan some work on blocks that hold all that `BlockSetup.record` needs."""
        sites = self.series.sites
        inputs = {"observed": self.series.data, "position": sites.wrap(sites.positions(), "axis")}
        if self.region is not None:
            inputs["region"] = self.region
            if sites.extra_dims:
                inputs["product_number"] = sites.wrap(sites.product_numbers())
        if self.inputs is not None:
            inputs["inputs"] = self.inputs
        if self.model.uses_names:
            inputs["number"] = sites.wrap(np.arange(sites.size))
        shared = self.predictors.shared_inputs()
        inputs.update(shared)
        inputs.update(self.predictors.site_inputs(sites))
        inputs.update(more_inputs or {})
        return BlockPlan(
            work,
            inputs,
            sites,
            outputs,
            coords,
            shared=frozenset({"region", *shared}),
            together=self.model.network,
        )

    def gather(self, chosen: Array, executor: Executor, step: str) -> Arrays:
        """Bring the chosen site numbers into this process, as a block for `BlockSetup.record`."""
        plan = self.plan(work=dict, outputs={}, coords={})
        block = {}
        for name, data in plan.inputs.items():
            if name in plan.shared:
                block[name] = executor.values(step, data)
            else:
                block[name] = executor.rows(step, data, plan.sites, chosen)
        return block

    def fit_plan(
        self,
        work: Callable[[Arrays], Arrays],
        more_inputs: Mapping[str, xr.DataArray] | None = None,
    ) -> BlockPlan:
        """Plan work that returns a fitted model, with the labels and attributes of one."""
        axis = self.series.axis
        predictors = self.for_blocks.predictors
        coords = {"time": axis.times} | self.model.labels(axis, predictors.indices)
        if "driver" in coords and predictors.drivers:
            coords["driver"] = np.array(predictors.drivers_after(coords["driver"]), dtype=object)
        if "signal" in coords:
            coords["signal"] = np.array(predictors.signal_names, dtype=object)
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

    def stored_data(self) -> xr.Dataset:
        """Return the record, region, inputs and predictors, as a fitted model stores them."""
        observed = self.series.data.variable.drop_encoding().copy(deep=True)
        observed.attrs = self.series.attrs
        dataset = xr.Dataset({"observed": storable(observed.transpose("time", ...))})
        if self.region is not None:
            dataset["region"] = self.region
        if self.inputs is not None:
            inputs = self.inputs.variable.drop_encoding()
            dataset["inputs"] = storable(inputs.transpose("time", ...))
        return dataset.assign(self.predictors.stored())

    @property
    def lags(self) -> list[Lag]:
        """How old each series of the predictors is at the end of the record."""
        return self.predictors.lags(self.series.axis, self.trained)

    def report_unused(self) -> None:
        """Report the series of the predictors that cannot be used."""
        self.predictors.report_unused(self.series.axis, self.trained)

    def report_unused_and_stale(self) -> None:
        """Report the series that cannot be used, and those that are older than usual.

        A hindcast has many issue dates, and so calls only `report_unused`.
        """
        self.report_unused()
        self.predictors.report_stale(self.series.axis, self.trained)

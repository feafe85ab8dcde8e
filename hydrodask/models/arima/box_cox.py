"""The setting `power`, which every model that offers the Box-Cox transform shares."""

from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from hydrodask.core.arrays import Array, Arrays
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import listed
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.models.by_site import BySite, require_known_sites, site_names
from hydrodask.models.protocol import Model, Record

Power = Annotated[float, Field(ge=-5, le=5)]
POWER_COLUMNS = ("power", "estimated_power", "power_source")
"""What `describe` says of a Box-Cox transform."""


class BoxCoxModel(Model):
    """The base class of the models whose setting `transform` may be box-cox."""

    power: BySite[Power] | None = None
    """The power of box-cox, from -5 to 5, or a table of powers by site name. Giving it chooses that
    transform. By default it is estimated, and held between 0 and 1.5."""

    @model_validator(mode="before")
    @classmethod
    def _power_chooses_box_cox(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("power") is not None:
            return values | {"transform": values.get("transform") or "box-cox"}
        return values

    @model_validator(mode="after")
    def _power_needs_box_cox(self) -> Self:
        transform = getattr(self, "transform", None)
        if self.power is not None and transform != "box-cox":
            raise ValueError(
                f"'power' belongs to box-cox, and the transform is {transform}. Set transform = "
                "\"box-cox\", or leave out 'power'"
            )
        return self

    @property
    def uses_box_cox(self) -> bool:
        return getattr(self, "transform", None) == "box-cox"

    @property
    def uses_names(self) -> bool:
        return super().uses_names or isinstance(self.power, dict)

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        require_known_sites(self.name, "power", self.power, sites)
        if self.power is None:
            return
        lowest = self.power
        if isinstance(lowest, dict):
            _report_estimated_powers([name for name in site_names(sites) if name not in lowest])
            lowest = min(lowest.values())
        if lowest < 0:
            Caveat("power_negative", weight=Weight.SLIGHT).report()

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        """Return POWER_COLUMNS, if the transform is box-cox."""
        if "estimated_power" not in fitted:
            return {}
        return {
            "power": _powers_as_text(fitted["power"]),
            "estimated_power": _powers_as_text(fitted["estimated_power"]),
            "power_source": power_sources(fitted).tolist(),
        }

    @abstractmethod
    def transform_parameters(self, record: Record) -> Arrays:
        """Return the parameters of the model's transform, which are a part of its fit."""

    def _stated_powers(self, record: Record) -> Array | None:
        """Return the (site,) powers with NaN where none is stated, or None if none is at all."""
        if self.power is None:
            return None
        if not isinstance(self.power, dict):
            return np.full(len(record), self.power)
        assert record.names is not None
        return np.array([self.power.get(name, np.nan) for name in record.names])


def power_sources(fitted: Arrays) -> Array:
    """Say of each site's Box-Cox power whether it was stated, estimated, or held to its range."""
    power = fitted["power"]
    is_stated = ~np.isnan(fitted.get("stated_power", np.full(power.shape, np.nan)))
    conditions = [np.isnan(power), is_stated, power == fitted["estimated_power"]]
    return np.select(conditions, ["", "stated", "estimated"], "held")


def _powers_as_text(powers: Array) -> list[str]:
    return ["" if np.isnan(power) else f"{round(power, 3):g}" for power in powers]


def _report_estimated_powers(names: list[str]) -> None:
    if names:
        Caveat(
            "power_not_stated",
            {"names": names},
            f"'power' does not name {listed(names)}, so the power is estimated there.",
            Weight.MINOR,
        ).report()

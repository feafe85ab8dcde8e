"""What a model is, and what it is given."""

import inspect
import re
import textwrap
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ValidationError

from hydrodask.core.arrays import Array, Arrays, nanmean
from hydrodask.core.blocks import Output
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.options import Options, Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.models.predictors.protocol import BlockPredictors, Regressors
from hydrodask.models.shocks import Shocks

COEFFICIENT_OUTPUTS = {
    "coefficient": Output(("term",), "estimate; NaN for a term that is not in the site's model"),
    "standard_error": Output(("term",)),
    "t_value": Output(("term",)),
    "p_value": Output(("term",), "two-sided p-value of the coefficient"),
}


@dataclass(frozen=True)
class Record:
    """A block of sites, up to an issue date. Its arrays are (site, time) unless noted."""

    values: Array
    axis: TimeAxis
    variable: Variable
    positions: Array
    """(site, 2): latitude and longitude, or NaN."""
    trained: int
    """How many steps `fit` saw. `update` may be given more."""
    predictors: BlockPredictors = field(default_factory=BlockPredictors)
    region: Array | None = None
    inputs: Array | None = None
    names: Array | None = None
    """(site,), for a network model."""
    horizon: int | None = None
    """If it is known that no forecast will go further, a model may spare itself the later leads."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def indices(self) -> Regressors | None:
        return self.predictors.indices

    def head(self, length: int) -> "Record":
        """The record as it stood after its first `length` steps."""
        axis = self.axis.head(length)
        return replace(
            self._cut((slice(None), slice(length))),
            axis=axis,
            trained=min(self.trained, length),
            predictors=self.predictors.known_by(axis),
        )

    def rows(self, chosen: Array | slice) -> "Record":
        names = None if self.names is None else self.names[chosen]
        return replace(
            self._cut(chosen),
            positions=self.positions[chosen],
            names=names,
            predictors=self.predictors.rows(chosen),
        )

    def complete_inputs(self) -> Array:
        """The inputs, with each gap filled by its season's mean in the training years."""
        assert self.inputs is not None
        usual = nanmean(self.axis.head(self.trained).by_season(self.inputs[:, : self.trained]))
        return np.where(np.isnan(self.inputs), usual[:, self.axis.seasons], self.inputs)

    def _cut(self, key: Any) -> "Record":
        arrays = {name: getattr(self, name) for name in ("values", "region", "inputs")}
        return replace(self, **{n: a[key] for n, a in arrays.items() if a is not None})


@dataclass(frozen=True)
class FutureSteps:
    """The steps to simulate, and their (site, time, member) inputs if the model takes any."""

    axis: TimeAxis
    shocks: Shocks
    inputs: Array | None = None
    generating: bool = False
    """A synthetic record is wanted: it should have the record's statistics, and no wider ones."""

    def run_length(self, past: TimeAxis) -> int:
        """Steps that share one draw of weights. Centuries of days are drawn a year at a time."""
        year = PER_YEAR[past.period]
        return year if self.generating and past.length >= 5 * year else past.cycle


# Users' own models by their full class name, oldest definition first. Stored fits are found here.
USER_CLASSES: dict[str, list[type["Model"]]] = {}
# Users' own models may define or read a property under the name that it was released with.
_RELEASED_NAMES = {"uses_regressors": "uses_indices", "uses_signals": "uses_ocean_and_guidance"}


class Model(Options):
    """Settings, and three functions on arrays whose first axis is the site.

    Each function must cope with a site that is all NaN, and return arrays whose other axes do not
    depend on the values.
    """

    name: ClassVar[str]
    outputs: ClassVar[Mapping[str, Output]] = {}
    """Every array that `fit` and `update` return, besides `fit_status` and `ready`."""
    generates: ClassVar[bool] = False
    costly: ClassVar[bool] = False
    """Too slow to refit at every site for a bulletin's track record."""
    uses_region: ClassVar[bool] = False
    network: ClassVar[bool] = False
    """Sites depend on one another, so all of them form one block."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        _add_released_names(cls)
        if class_name := _user_class_name(cls):
            USER_CLASSES.setdefault(class_name, []).append(cls)
        elif cls.__doc__ and cls.model_fields:
            cls.__doc__ = _with_parameters(cls)

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise HydrodaskError(f"Model {self.name}: {self.explain(error)}") from None

    @property
    def uses_regressors(self) -> bool:
        """Whether it reads `record.predictors.regressors`."""
        return False

    @property
    def uses_signals(self) -> bool:
        """Whether it reads `record.predictors.signals`."""
        return False

    @property
    def uses_predictors(self) -> bool:
        return self.uses_regressors or self.uses_signals

    @property
    def uses_inputs(self) -> bool:
        return False

    def given_inputs(self) -> Self:
        """The model as it should be when the user supplies inputs."""
        return self

    def for_sites(self, sites: Sites) -> Self:
        """The model as it should be for these sites; an error if they lack what it needs."""
        return self

    @abstractmethod
    def fit(self, record: Record) -> Arrays:
        """Parameters and residuals, and `fit_status`: OK, or why the site cannot be fitted."""

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """The state at the end of the record, with the parameters held.

        It may add `ready`, false where the latest data do not allow a forecast.
        """
        return {}

    @abstractmethod
    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        """(site, time, member) paths."""

    def quantiles(
        self, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
    ) -> Array | None:
        """(site, time, level) by formula, if the model has one."""
        return None

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        """Columns of text for the table of fitted sites."""
        return {}

    def longest_horizon(self, axis: TimeAxis) -> int | None:
        return None

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        """Coordinates for the dimensions named in `outputs`. Predictors may add to `driver`."""
        return {}

    def settings(self) -> dict[str, Any]:
        """The model as a job file gives it. A user's own model also says which class it is."""
        settings = {"name": self.name} | self.model_dump(mode="json")
        if class_name := _user_class_name(type(self)):
            settings |= {"class": class_name, "class_id": id(type(self))}
        return settings


def _add_released_names(kind: type) -> None:
    """Whichever of a property's two names a class defines, the other means the same."""
    for name, released in _RELEASED_NAMES.items():
        if released in vars(kind):
            setattr(kind, name, vars(kind)[released])
        elif name in vars(kind):
            setattr(kind, released, vars(kind)[name])


_add_released_names(Model)


def _user_class_name(kind: type[Model]) -> str | None:
    built_in = kind.__module__.startswith("hydrodask.models.")
    return None if built_in else f"{kind.__module__}.{kind.__qualname__}"


def _with_parameters(kind: type[Model]) -> str:
    """The docstring with a Parameters section, so that `help` shows each setting's description."""
    lines = ["Parameters", "----------"]
    for name, setting in kind.model_fields.items():
        default = setting.get_default(call_default_factory=True)
        shown = default.name if isinstance(default, Model) else default
        description = " ".join((setting.description or "").split())
        wrapped = textwrap.fill(description, 84, break_on_hyphens=False)
        lines += [f"{name} : default {shown!r}", textwrap.indent(wrapped, "    ")]
    text = inspect.cleandoc(kind.__doc__ or "")
    summary, *sections = re.split(r"\n\n(?=\w+\n-+\n)", text)
    return "\n\n".join([summary, "\n".join(lines), *sections])

"""The base class of all models, and the two objects that its methods receive.

A model works on one block of sites at a time, in three steps:

1. `fit` estimates the parameters from a `Record` of the training period.
2. `update` brings the model's state to the end of a record that may be longer.
3. `simulate` continues the record over the `FutureSteps`, once for each ensemble member.

Forecasts, hindcasts and synthetic records are all built from these three. `fallback.py` calls
them, and `climatology.py` is the shortest example of a model.
"""

import inspect
import re
import textwrap
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ValidationError

from hydrodask.core.arrays import Array, Arrays, nanmean
from hydrodask.core.blocks import Output
from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.options import Options, Variable
from hydrodask.core.periods import PER_YEAR, TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.predictors.protocol import BlockPredictors, Regressors
from hydrodask.models.shocks import Shocks
from hydrodask.models.site_diagnostics import Row, SiteDiagnostics, list_terms

COEFFICIENT_OUTPUTS = {
    "coefficient": Output(("term",), "estimate; NaN for a term that is not in the site's model"),
    "standard_error": Output(("term",)),
    "t_value": Output(("term",)),
    "p_value": Output(("term",), "two-sided p-value of the coefficient"),
}
"""The outputs of a model that reports a table of regression coefficients."""

USER_CLASSES: dict[str, list[type["Model"]]] = {}
"""Users' own models by full class name, oldest definition first. A stored fit finds its class
here."""

# These properties were released under other names, which users' own models may still use.
_RELEASED_NAMES = {"uses_regressors": "uses_indices", "uses_signals": "uses_ocean_and_guidance"}
_MIN_YEARS_FOR_YEARLY_RUNS = 5
_HELP_WIDTH = 84


@dataclass(frozen=True)
class Record:
    """Everything that a model may know about a block of sites at an issue date."""

    values: Array
    """(site, time): the observed rain or flow, with NaN for gaps."""
    axis: TimeAxis
    variable: Variable
    positions: Array
    """(site, 2): latitude and longitude, or NaN."""
    trained: int
    """The length of the training period, which is what `fit` saw. `update` may be given more."""
    predictors: BlockPredictors = field(default_factory=BlockPredictors)
    region: Array | None = None
    """(site, time): the series of the region around each site, for a model with `uses_region`."""
    inputs: Array | None = None
    """(site, time): the series that drives the values, such as the rain of a river's basin."""
    names: Array | None = None
    """(site,): the sites' names, for a model with `uses_names`."""
    horizon: int | None = None
    """The longest lead that will be asked for, if that is known. A model may skip later leads.
    One whose fit has the dimension `step_ahead` is updated again for a horizon beyond it."""

    def __len__(self) -> int:
        """The number of sites."""
        return len(self.values)

    @property
    def indices(self) -> Regressors | None:
        """The predictors that offer regressors, such as climate indices, or None."""
        return self.predictors.indices

    def head(self, length: int) -> "Record":
        """Return the record as it stood after its first `length` steps."""
        axis = self.axis.head(length)
        return replace(
            self._index_series(np.s_[:, :length]),
            axis=axis,
            trained=min(self.trained, length),
            predictors=self.predictors.known_by(axis),
        )

    def rows(self, chosen: Array | slice) -> "Record":
        """Return the record of the chosen sites."""
        return replace(
            self._index_series(chosen),
            positions=self.positions[chosen],
            names=None if self.names is None else self.names[chosen],
            predictors=self.predictors.rows(chosen),
        )

    def complete_inputs(self) -> Array:
        """Return the inputs, with each gap filled by its season's mean in the training period."""
        assert self.inputs is not None
        training_axis = self.axis.head(self.trained)
        seasonal_means = nanmean(training_axis.by_season(self.inputs[:, : self.trained]))
        return np.where(np.isnan(self.inputs), seasonal_means[:, self.axis.seasons], self.inputs)

    def _index_series(self, key: Any) -> "Record":
        """Apply one NumPy index to all the (site, time) arrays."""
        return replace(
            self,
            values=self.values[key],
            region=None if self.region is None else self.region[key],
            inputs=None if self.inputs is None else self.inputs[key],
        )


@dataclass(frozen=True)
class FutureSteps:
    """The steps that a model is asked to simulate, and the random shocks to do it with."""

    axis: TimeAxis
    shocks: Shocks
    inputs: Array | None = None
    """(site, time, member): the future inputs, if the model takes any."""
    generating: bool = False
    """True for a synthetic record. It should have the statistics of the observed record, and not
    be widened for uncertainty as a forecast is."""

    def run_length(self, past: TimeAxis) -> int:
        """Return the number of steps that share one draw of the shocks' weights.

        That is one seasonal cycle of the observed record. Daily data have a cycle of one step, so
        centuries of synthetic days are drawn a year at a time if the record is long enough.
        """
        steps_per_year = PER_YEAR[past.period]
        if self.generating and past.length >= _MIN_YEARS_FOR_YEARLY_RUNS * steps_per_year:
            return steps_per_year
        return past.cycle


class Model(Options):
    """The base class of all models: frozen settings, and `fit`, `update` and `simulate`.

    A model holds no fitted state. `fit` and `update` return it as a dict of arrays whose first
    axis is the site, and the other methods get that dict back as `fitted`.

    Each method must cope with a site that is all NaN. The shapes of the arrays that it returns
    must not depend on the values.
    """

    name: ClassVar[str]
    """What the model is called in job files and flags."""
    outputs: ClassVar[Mapping[str, Output]] = {}
    """Every array that `fit` and `update` return, besides `fit_status` and `ready`."""
    generates: ClassVar[bool] = False
    """Whether the model can generate synthetic records."""
    costly: ClassVar[bool] = False
    """Whether the model is too slow to refit at every site for a bulletin's track record."""
    uses_region: ClassVar[bool] = False
    """Whether the model reads `record.region`."""
    network: ClassVar[bool] = False
    """Whether sites depend on one another, so that all of them must form one block."""
    joins_years: ClassVar[bool] = False
    """Whether a member keeps the weights of its shocks beyond the first year. Sites that fall back
    to climatology then do the same, and so stay coherent with the others."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Register a user's subclass, or add the settings to a built-in model's docstring."""
        super().__pydantic_init_subclass__(**kwargs)
        _alias_released_names(cls)
        class_name = _user_class_name(cls)
        if class_name:
            USER_CLASSES.setdefault(class_name, []).append(cls)
        elif cls.__doc__ and cls.model_fields:
            cls.__doc__ = _docstring_with_parameters(cls)

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise HydrodaskError(f"Model {self.name}: {self.explain(error)}") from None

    @property
    def uses_regressors(self) -> bool:
        """Whether the model reads `record.predictors.regressors`."""
        return False

    @property
    def uses_signals(self) -> bool:
        """Whether the model reads `record.predictors.signals`."""
        return False

    @property
    def uses_predictors(self) -> bool:
        """Whether the model reads predictors of either kind."""
        return self.uses_regressors or self.uses_signals

    @property
    def uses_inputs(self) -> bool:
        """Whether the model reads `record.inputs` and `future.inputs`."""
        return False

    @property
    def uses_names(self) -> bool:
        """Whether the model reads `record.names`."""
        return self.network

    def given_inputs(self) -> Self:
        """Return the model to use when the user supplies inputs, which may switch on a setting."""
        return self

    def for_sites(self, sites: Sites) -> Self:
        """Return the model to use for these sites, or raise an error if they lack what it needs."""
        return self

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        """Raise an error for a setting that would have no effect on a fit to these data.

        It is not called for a model that has been fitted already, so a stored fit always opens.
        """

    @abstractmethod
    def fit(self, record: Record) -> Arrays:
        """Estimate the parameters from the training record.

        The result holds parameters, residuals and a (site,) `fit_status`, which is `Status.OK` or
        the reason why the site cannot be fitted.
        """

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """Return the model's state at the end of the record, without changing its parameters.

        This is called after `fit`, and again whenever the record grows. The result is merged into
        `fitted`. It may hold a (site,) `ready`, false where the latest data allow no forecast.
        """
        return {}

    @abstractmethod
    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        """Return (site, time, member) paths over the future steps, in the record's units."""

    def quantiles(
        self, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
    ) -> Array | None:
        """Return exact (site, time, level) quantiles, or None to have them taken from members."""
        return None

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        """Return columns of text for the table of fitted sites, with one entry for each site."""
        return {}

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        """Return what the model can tell about its fit at one row of the training record.

        By default that is the output `coefficient`, or else each output that is a list of numbers.
        """
        if "coefficient" in self.outputs:
            names = ["coefficient"]
        else:
            names = [name for name, output in self.outputs.items() if _is_list(output)]
        return SiteDiagnostics(terms=output_terms(self, fitted, record, site, names))

    def only_at(self, fitted: Arrays, sites: Sequence[int]) -> Arrays:
        """Return a fit that needs to forecast only these rows. A slow network may skip the rest."""
        return fitted

    def longest_horizon(self, axis: TimeAxis) -> int | None:
        """Return the most steps that the model can forecast, or None if there is no limit."""
        return None

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        """Return coordinates for the dimensions in `outputs`. Predictors may add to `driver`."""
        return {}

    def settings(self) -> dict[str, Any]:
        """Return the model as a job file would give it. A user's model also names its class."""
        settings = {"name": self.name} | self.model_dump(mode="json")
        class_name = _user_class_name(type(self))
        if class_name:
            settings |= {"class": class_name, "class_id": id(type(self))}
        return settings


def fitted_sites(fitted: Arrays) -> list[int]:
    """Return the rows of the sites at which `fit` succeeded."""
    rows: list[int] = np.flatnonzero(fitted["fit_status"] == Status.OK).tolist()
    return rows


def warn_if_set(model: Model, keys: tuple[str, ...], reason: str) -> None:
    """Warn of each of these settings, which have no effect, that is not at its default."""
    for key in keys:
        default = type(model).model_fields[key].get_default(call_default_factory=True)
        if getattr(model, key) != default:
            warn(f"Model {model.name}: '{key}' has no effect {reason}. Leave out '{key}'.")


def output_terms(
    model: Model, fitted: Arrays, record: Record, site: int, names: Sequence[str]
) -> list[Row]:
    """List the values that some of a model's outputs have at a site as terms, season by season."""
    labels = model.labels(record.axis, record.indices)
    terms = []
    for name in names:
        if name in fitted:
            terms += list_terms(fitted, site, name, model.outputs[name], labels)
    return sorted(terms, key=lambda term: term.get("season", 0))


def _is_list(output: Output) -> bool:
    """Whether an output has one list of numbers at a site, other than a series in time."""
    return len(output.dims) == 1 and output.dims != ("time",)


def _alias_released_names(model_class: type) -> None:
    """Give a class both names of a renamed property, whichever of the two it defines."""
    defined = vars(model_class)
    for name, released_name in _RELEASED_NAMES.items():
        if released_name in defined:
            setattr(model_class, name, defined[released_name])
        elif name in defined:
            setattr(model_class, released_name, defined[name])


_alias_released_names(Model)


def _user_class_name(model_class: type[Model]) -> str | None:
    """Return the full name of a user's class, or None for a built-in model."""
    if model_class.__module__.startswith("hydrodask.models."):
        return None
    return f"{model_class.__module__}.{model_class.__qualname__}"


def _docstring_with_parameters(model_class: type[Model]) -> str:
    """Return the class's docstring with a Parameters section, so that `help` lists the settings."""
    lines = ["Parameters", "----------"]
    for name, setting in model_class.model_fields.items():
        default = setting.get_default(call_default_factory=True)
        if isinstance(default, Model):
            default = default.name
        description = " ".join((setting.description or "").split())
        wrapped = textwrap.fill(description, width=_HELP_WIDTH, break_on_hyphens=False)
        lines.append(f"{name} : default {default!r}")
        lines.append(textwrap.indent(wrapped, "    "))

    docstring = inspect.cleandoc(model_class.__doc__ or "")
    before_heading = r"\n\n(?=\w+\n-+\n)"
    summary, *sections = re.split(before_heading, docstring)
    return "\n\n".join([summary, "\n".join(lines), *sections])

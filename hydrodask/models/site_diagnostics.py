"""What a model can tell about its own fit at one site. `Model.diagnose_site` returns it.

The checks that suit every model, such as those of its residuals, are in `analysis/diagnosis`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hydrodask.core.arrays import Array, Arrays, count_present
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.stats import series_checks as checks

Row = dict[str, Any]
"""One row of a table, by the names of its columns."""

_CYCLES_OF_LAGS = 3
_FEWEST_LAGS = 30
_SEASON_DIMS = ("season", "climate_season")
# A model may keep these beside `coefficient`, in arrays of the same shape.
_TERM_STATISTICS = ("standard_error", "t_value", "p_value", "vif")


@dataclass(frozen=True)
class HypothesisTest:
    """A test of one series. Its statistic is NaN if the sample is too small to tell."""

    name: str
    series: str
    """What was tested, such as "residuals"."""
    statistic: float = math.nan
    p_value: float = math.nan
    freedom: float = math.nan


@dataclass(frozen=True)
class Correlogram:
    """Correlations by lag, with the limit within which 95% would lie if the true ones were 0."""

    function: Literal["acf", "pacf", "ccf"]
    series: str
    lags: Array
    correlations: Array
    limit: float
    is_of_network: bool = False
    """Whether it describes all the sites together, and so is the same at each."""


@dataclass(frozen=True)
class SiteDiagnostics:
    """A model's own account of its fit at one site. Any part may be left out."""

    notes: tuple[str, ...] = ()
    """The keys of the paragraphs that state the model, under [diagnosis.notes] in a language."""
    order: str = ""
    transform: str = ""
    terms: Sequence[Row] = ()
    """Each has a `term` and a `coefficient`. It may have a `season`, and _TERM_STATISTICS."""
    residuals: Array | None = None
    """(time,), on the scale of the fit. With None, the one-step forecasts' errors are checked."""
    autocorrelation_terms: int = 0
    """The degrees of freedom that Ljung and Box's test loses to the model's terms."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Single numbers, besides those among the model's outputs."""
    tests: Sequence[HypothesisTest] = ()
    correlograms: Sequence[Correlogram] = ()
    orders_tried: Sequence[Row] = ()
    neighbours: Sequence[Row] = ()


def list_terms(
    arrays: Arrays, site: int, name: str, output: Output, labels: Mapping[str, Any]
) -> list[Row]:
    """Return a term for each value that one of a model's outputs has at a site.

    A term is named by its `labels`, and by the output unless that is `coefficient`. Seasons are
    counted from 1.
    """
    values = arrays[name][site]
    statistics = []
    if name == "coefficient":
        statistics = [key for key in _TERM_STATISTICS if key in arrays]
    terms = []
    for index in map(tuple, np.argwhere(~np.isnan(values)).tolist()):
        term: Row = {"coefficient": float(values[index])}
        words = [] if name == "coefficient" else [name]
        for dim, position in zip(output.dims, index, strict=True):
            if dim not in _SEASON_DIMS:
                words.append(str(labels[dim][position] if dim in labels else position + 1))
            elif values.shape[output.dims.index(dim)] > 1:
                term["season"] = position + 1
        term["term"] = " ".join(words) or name
        for key in statistics:
            if arrays[key].shape == arrays[name].shape:
                term[key] = float(arrays[key][site][index])
        terms.append(term)
    return terms


def autocorrelograms(series: str, values: Array, axis: TimeAxis) -> list[Correlogram]:
    """Return the ACF and PACF of a (time,) series. The lags reach a third of its values at most."""
    size = int(count_present(values))
    lag_count = min(max(_CYCLES_OF_LAGS * axis.cycle, _FEWEST_LAGS), size // 3)
    if not checks.shows_autocorrelation(values):
        return []
    lags = np.arange(1, lag_count + 1)
    limit = checks.correlation_limit(size)
    plain, partial = checks.autocorrelations(values, lag_count)
    return [
        Correlogram("acf", series, lags, plain, limit),
        Correlogram("pacf", series, lags, partial, limit),
    ]

"""What the inflow models share: flow as a linear filter of the rain, plus ARIMA noise."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
import scipy
from pydantic import Field

from hydrodask.core.arrays import (
    Array,
    Arrays,
    copy_gaps,
    count_present,
    filled,
    nanmean,
    nanstd,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.project import Projection, project
from hydrodask.models.arima.transforms import (
    OFFSET_SHARE_OF_MEAN,
    OVERFLOW_MULTIPLE,
    limit_extremes,
)
from hydrodask.models.marginal import MIN_SPREAD, YEARS_FOR_CLIMATE
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import (
    COEFFICIENT_OUTPUTS,
    FutureSteps,
    Model,
    Record,
    fitted_sites,
    output_terms,
    warn_if_set,
)
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import coefficient_table

# A site needs this many steps that have both flow and rain.
_MIN_PAIRS = 30
# The two series, in their order along the dimension `side`.
_SIDES = ("output", "input")
_FLOW = 0
_RAIN = 1


@dataclass(frozen=True)
class SiteFit:
    """What a subclass's `fit_site` returns."""

    terms: dict[str, tuple[float, float]]
    """The estimate and standard error of each term, by its name."""
    residuals: Array
    figures: dict[str, Any] = field(default_factory=dict)
    """The site's values of the subclass's own outputs."""

    @classmethod
    def from_arrays(
        cls,
        names: list[str],
        estimates: Array,
        errors: Array,
        residuals: Array,
        figures: dict[str, Any],
    ) -> "SiteFit":
        """Make a fit from the names, estimates and standard errors of its terms."""
        rows = zip(names, estimates, errors, strict=True)
        terms = {name: (estimate, error) for name, estimate, error in rows}
        return cls(terms, residuals, figures)


@dataclass(frozen=True)
class _TransformedFit:
    """A site's fit, and the transform under which it was made."""

    fit: SiteFit
    offsets: Array
    """(side,): c in log10(value + c), or NaN for no transform."""
    levels: Array
    """(side, season): what was taken from the transformed values."""
    cost: float
    """Minus the log-likelihood of a value in the units of the flow, apart from a constant."""


@dataclass(frozen=True)
class _FilteredRecord:
    """One site's record, run through its fitted filter."""

    constant: Array
    numerator: Array
    denominator: Array
    state: Array
    """The filter's state at the end of the record, as `scipy.signal.lfilter` gives it."""
    noise: Projection
    rain_anomalies: Array
    """(time,): the transformed rain, less its season's mean."""


class RainFilter(Model):
    """The base class of models of flow from rain. A subclass defines `shape` and `fit_site`.

    With y for the transformed flow and x for the transformed rain,

        y = constant + w(B) / d(B) x + noise

    where B steps back by one period, w(B) = w0 + w1 B + ..., and d(B) = 1 - d1 B - ...
    """

    costly: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **COEFFICIENT_OUTPUTS,
        "offset": Output(("side",), "c in log10(value + c); NaN where there is no transform"),
        "level": Output(("side", "season"), "what was taken from the transformed values"),
        "ljung_box_p": Output((), "p-value for white residuals"),
        "normality_p": Output((), "Lilliefors' p-value for normal residuals"),
    }

    transform: Literal["log", "none", "auto"] = "log"
    """log, none or auto, for both series. auto takes the likelier, and none if a value is
    negative."""
    offset: float | None = Field(None, gt=0)
    """c in log10(value + c); with None, 5% of each series' mean."""
    anomalies: bool = False
    """Take each season's mean from both series first."""

    @property
    def uses_inputs(self) -> bool:
        return True

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        if self.transform == "none":
            warn_if_set(self, ("offset",), "when the transform is none")

    @abstractmethod
    def shape(self, axis: TimeAxis) -> tuple[int, int, Order]:
        """Return the largest lag of w(B), the most terms of d(B), and the noise's widest order."""

    @abstractmethod
    def fit_site(self, y: Array, x: Array, axis: TimeAxis) -> SiteFit | Status:
        """Fit one site's transformed flow y and rain x, or say why that cannot be done.

        `y` has gaps wherever the rain had, and `x` has none.
        """

    def diagnose_filter(self, fit: SiteFit, y: Array, x: Array, axis: TimeAxis) -> SiteDiagnostics:
        """Return the notes, the order and the checks of what `fit_site` made of these series."""
        return SiteDiagnostics()

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        max_lag, denominator_terms, noise = self.shape(axis)
        terms = ["constant"]
        terms += [f"w{lag}" for lag in range(max_lag + 1)]
        terms += [f"d{lag}" for lag in range(1, denominator_terms + 1)]
        terms += noise.terms
        return {"term": np.array(terms, dtype=object), "side": np.array(_SIDES, dtype=object)}

    def fit(self, record: Record) -> Arrays:
        assert record.inputs is not None
        axis = record.axis
        terms = self.labels(axis, record.indices)["term"].tolist()
        sizes = {"side": len(_SIDES), "season": axis.cycle, "term": len(terms)}
        fitted = {}
        for name, output in self.outputs.items():
            shape = [sizes[dim] for dim in output.dims]
            fitted[name] = np.full((len(record), *shape), np.nan)
        coefficients = fitted["coefficient"]
        errors = fitted["standard_error"]
        residuals = np.full(record.values.shape, np.nan)
        status = np.full(len(record), Status.OK, np.int8)

        pairs = np.stack([copy_gaps(record.values, record.inputs), record.inputs], axis=1)
        for site, pair in enumerate(pairs):
            best = self._fit_best_transform(pair, axis)
            if isinstance(best, Status):
                status[site] = best
                continue
            fitted["offset"][site] = best.offsets
            fitted["level"][site] = best.levels
            for term, (estimate, error) in best.fit.terms.items():
                column = terms.index(term)
                coefficients[site, column] = estimate
                errors[site, column] = error
            for name, value in best.fit.figures.items():
                fitted[name][site] = value
            residuals[site] = best.fit.residuals

        _, _, noise = self.shape(axis)
        arma_counts = count_present(coefficients[:, len(terms) - len(noise.terms) :])
        _, ljung_box_p = checks.ljung_box(residuals, checks.ljung_box_lags(axis), arma_counts)
        freedom = count_present(residuals) - count_present(coefficients)
        return {
            **fitted,
            **coefficient_table(coefficients, errors, freedom),
            "ljung_box_p": ljung_box_p,
            "normality_p": checks.lilliefors(residuals),
            "fit_status": status,
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        paths = np.full((len(record), future.axis.length, future.shocks.members), np.nan)
        for site in fitted_sites(fitted):
            paths[site] = self._simulate_site(fitted, record, future, site)
        uses_logarithms = ~np.isnan(fitted["offset"][:, _FLOW])
        return np.where(uses_logarithms[:, None, None], limit_extremes(paths, record), paths)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        assert record.inputs is not None
        axis = record.axis
        rain = record.inputs[site]
        offsets = fitted["offset"][site]
        pair = np.stack([copy_gaps(record.values[site], rain), rain])
        y, x = _series_to_fit(_to_logs(pair, offsets[:, None]), fitted["level"][site], axis)
        # A fit does not store its residuals, so the site is fitted again.
        fit = self.fit_site(y, x, axis)
        assert isinstance(fit, SiteFit)
        own = self.diagnose_filter(fit, y, x, axis)
        _, _, noise = self.shape(axis)
        return replace(
            own,
            notes=(*own.notes, "anomalies") if self.anomalies else own.notes,
            transform="none" if np.isnan(offsets[_FLOW]) else "log10",
            terms=output_terms(self, fitted, record, site, ["coefficient"]),
            residuals=fit.residuals,
            autocorrelation_terms=len(fit.terms.keys() & noise.terms),
            figures={"offset": offsets[_FLOW], "rain_offset": offsets[_RAIN]},
        )

    def foreseen(self, fitted: Arrays, record: Record) -> Array:
        """Return (site, time) hindcasts: each flow as expected a step before, with usual rain."""
        expected = np.full(record.values.shape, np.nan)
        for site in fitted_sites(fitted):
            past = self._filter_record(fitted, record, site, horizon=1)
            surprise = past.noise.residuals + past.numerator[0] * past.rain_anomalies
            flow = record.values[site]
            offset = fitted["offset"][site, _FLOW]
            expected[site] = _from_logs(_to_logs(flow, offset) - surprise, offset, flow)
        return expected

    def _fit_best_transform(self, pair: Array, axis: TimeAxis) -> _TransformedFit | Status:
        """Fit one site's (side, time) series under each transform allowed; keep the likelier."""
        flow = pair[_FLOW]
        years = count_present(axis.by_season(flow)).max()
        if count_present(flow) < _MIN_PAIRS or years < YEARS_FOR_CLIMATE:
            return Status.TOO_SHORT
        if not (nanstd(pair) > MIN_SPREAD).all():
            return Status.NO_SPREAD

        best = None
        failure = Status.UNSTABLE
        for offsets in self._offsets_to_try(pair):
            result = self._fit_transformed(pair, offsets, axis)
            if isinstance(result, Status):
                failure = result
            elif best is None or result.cost <= best.cost:
                best = result
        return failure if best is None else best

    def _offsets_to_try(self, pair: Array) -> list[Array]:
        """Return the (side,) offsets of each transform to try. NaN stands for no transform."""
        no_transform = np.full(len(_SIDES), np.nan)
        if self.offset:
            logarithms = np.full(len(_SIDES), self.offset)
        else:
            logarithms = OFFSET_SHARE_OF_MEAN * np.abs(nanmean(pair))
        if self.transform == "log":
            return [logarithms]
        if self.transform == "auto" and np.nanmin(pair) >= 0:
            return [no_transform, logarithms]
        return [no_transform]

    def _fit_transformed(
        self, pair: Array, offsets: Array, axis: TimeAxis
    ) -> _TransformedFit | Status:
        """Fit one site's (side, time) series under one transform."""
        series = _to_logs(pair, offsets[:, None])
        seasonal_means = nanmean(axis.by_season(series))
        levels = seasonal_means if self.anomalies else copy_gaps(0.0, seasonal_means)
        y, x = _series_to_fit(series, levels, axis)
        fit = self.fit_site(y, x, axis)
        if isinstance(fit, Status):
            return fit

        # The inverse transform's slope brings the likelihood back to the units of the flow.
        inverse_slopes = np.log(10) * (np.maximum(pair[_FLOW], 0) + offsets[_FLOW])
        log_jacobian = filled(nanmean(np.log(inverse_slopes)))  # This is 0 with no transform.
        log_spread = np.log(nanmean(fit.residuals**2) + 1e-300) / 2
        return _TransformedFit(fit, offsets, levels, cost=float(log_spread + log_jacobian))

    def _simulate_site(
        self, fitted: Arrays, record: Record, future: FutureSteps, site: int
    ) -> Array:
        """Return one site's (time, member) flows: the response to future rain, plus noise."""
        assert future.inputs is not None
        horizon = future.axis.length
        offsets = fitted["offset"][site]
        levels = fitted["level"][site][:, future.axis.seasons]
        past = self._filter_record(fitted, record, site, horizon)

        rain = _to_logs(future.inputs[site], offsets[_RAIN]) - levels[_RAIN, :, None]
        states = np.tile(past.state[:, None], rain.shape[1])
        response, _ = scipy.signal.lfilter(
            past.numerator, past.denominator, rain, axis=0, zi=states
        )
        baseline = past.constant + past.noise.mean + levels[_FLOW]

        rain_effects = past.numerator[0] * past.rain_anomalies
        shocks = self._draw_innovations(past.noise.residuals, rain_effects, record.axis, future)
        errors = past.noise.errors(np.ascontiguousarray(shocks))
        paths = response + baseline[:, None] + errors
        return _from_logs(paths, offsets[_FLOW], record.values[site])

    def _draw_innovations(
        self, residuals: Array, rain_effects: Array, axis: TimeAxis, future: FutureSteps
    ) -> Array:
        """Return one site's (lead, member) innovations of the noise, from its past residuals.

        `rain_effects` are what each past step's own rain added, for a subclass that needs them.
        """
        return np.asarray(future.shocks.draw(residuals[None], axis.cycle, future.axis.length)[0])

    def _filter_record(
        self, fitted: Arrays, record: Record, site: int, horizon: int
    ) -> _FilteredRecord:
        """Run one site's rain through its filter, and forecast the noise that this leaves."""
        assert record.inputs is not None
        axis = record.axis
        max_lag, denominator_terms, widest_noise = self.shape(axis)
        boundaries = np.cumsum([1, max_lag + 1, denominator_terms])
        constant, w, d, arma = np.split(fitted["coefficient"][site], boundaries)
        constant = filled(constant)
        numerator = filled(w)
        denominator = np.r_[1, -filled(d)]

        pair = np.stack([record.values[site], record.inputs[site]])
        series = _to_logs(pair, fitted["offset"][site, :, None])
        y, x = series - fitted["level"][site][:, axis.seasons]
        usual_rain = nanmean(axis.head(record.trained).by_season(x[: record.trained]))
        x = _fill_by_season(x, usual_rain, axis)

        at_rest = np.zeros(max(max_lag, denominator_terms))
        response, state = scipy.signal.lfilter(numerator, denominator, x, zi=at_rest)
        noise_order, noise_coefficients = widest_noise.without_unused_terms(arma)
        return _FilteredRecord(
            constant=constant,
            numerator=numerator,
            denominator=denominator,
            state=state,
            noise=project(y - constant - response, noise_order, noise_coefficients, horizon),
            rain_anomalies=x - filled(usual_rain)[axis.seasons],
        )


def _series_to_fit(series: Array, levels: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """Return y and x: the transformed (side, time) series less their levels, with no gap in x."""
    y, x = series - levels[:, axis.seasons]
    return y, _fill_by_season(x, nanmean(axis.by_season(x)), axis)


def _to_logs(values: Array, offset: Array) -> Array:
    """Return log10(value + offset), or the values as they are where the offset is NaN."""
    return np.where(np.isnan(offset), values, np.log10(np.maximum(values, 0) + offset))


def _from_logs(logs: Array, offset: Array, observed: Array) -> Array:
    """Undo `_to_logs` at one site. Its `observed` values set a ceiling that prevents overflow."""
    if np.isnan(offset):
        return logs
    ceiling = _to_logs(OVERFLOW_MULTIPLE * np.fmax.reduce(observed), offset)
    return np.asarray(10 ** np.minimum(logs, ceiling) - offset)


def _fill_by_season(x: Array, seasonal_means: Array, axis: TimeAxis) -> Array:
    """Fill each gap in a series with its season's mean, or with zero if that has none."""
    return np.where(np.isnan(x), filled(seasonal_means)[axis.seasons], x)

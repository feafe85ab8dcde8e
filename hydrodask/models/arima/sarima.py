"""Box and Jenkins' seasonal ARIMA, with a given order or a search for one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator
from scipy.special import ndtri

from hydrodask.core.arrays import Array, Arrays, as_slice, count_present, nanmean, take
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status, first_status
from hydrodask.models.arima import transforms
from hydrodask.models.arima.estimate import Engine, Estimate, Sample, estimate, inference
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.project import Projection, project
from hydrodask.models.arima.search import Candidate, Search
from hydrodask.models.arima.synthesis import synthetic
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, FutureSteps, Model, Record
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import coefficient_table

Terms = Annotated[int, Field(ge=0, le=60)] | tuple[Annotated[int, Field(ge=1, le=400)], ...]
Differences = Annotated[int, Field(ge=0, le=2)]
_SEASONAL_ENOUGH = 0.2
_SPARE_VALUES = 10
_FIGURES = {
    "d": "differences",
    "seasonal_d": "seasonal differences",
    "sigma2": "variance of the innovations",
    "loglik": "log-likelihood of the transformed, differenced series",
    "aic": "Akaike's criterion",
    "aicc": "Akaike's criterion, corrected for a small sample",
    "bic": "Schwarz's criterion",
    "orders_tried": "orders fitted in the search",
    "orders_passed": "of those, the ones that passed the required tests",
}
_TESTS = {
    "ljung_box": "Ljung and Box's Q",
    "ljung_box_p": "p-value for white residuals",
    "normality_p": "Lilliefors' p-value for normal residuals",
}


class Sarima(Model):
    """Seasonal ARIMA, with regressors if they are given.

    It suits a series with a long memory, such as river flow. The fit is by exact maximum
    likelihood, through any gaps. Give the orders, or leave both out to have them searched for.

    References
    ----------
    Box, G. E. P., Jenkins, G. M., Reinsel, G. C. and Ljung, G. M. (2015). Time Series Analysis:
    Forecasting and Control, 5th edition. Wiley.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> fitted = hd.fit(rain, hd.models.Sarima(order=(1, 0, 0), seasonal_order=(0, 1, 1)))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "sarima"
    costly: ClassVar[bool] = True
    generates: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **transforms.OUTPUTS,
        **COEFFICIENT_OUTPUTS,
        **{name: Output((), meaning) for name, meaning in (_FIGURES | _TESTS).items()},
        "residual": Output(("time",), "standardised innovation"),
    }

    order: tuple[Terms, Differences, Terms] | None = None
    """(p, d, q); p or q may be a list of lags. With neither order given, both are searched for."""
    seasonal_order: tuple[Terms, Differences, Terms] | None = None
    """(P, D, Q), counted in years."""
    transform: transforms.Transform = "root"
    """none, root, log, box-cox or normal-scores: what brings the values nearer to normal."""
    offset: float | None = Field(None, ge=0)
    """Added before log or box-cox; by default 5% of the mean where there are zeros, else 0."""
    input_lags: tuple[NonNegativeInt, ...] = ()
    """Lags at which `inputs` are regressors; 0 if inputs are given and this is not."""
    index_lag: PositiveInt | None = None
    """Regress on each climate index this many periods earlier. It is also the longest horizon."""
    search: Literal["stepwise", "full"] = "stepwise"
    """stepwise moves to a better neighbouring order until there is none; full tries them all."""
    max_order: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, NonNegativeInt] = (3, 3, 1, 1)
    """The largest p, q, P and Q to try."""
    differences: tuple[Differences, Differences] | None = None
    """d and D for the search; by default from KPSS and the seasonal strength."""
    criterion: Literal["aicc", "aic", "bic", "holdout"] = "aicc"
    """What the search minimises: aicc, aic, bic, or holdout, which is the error of forecasting
    the last two years (or 14 steps) from the rest."""
    require: tuple[Literal["significant", "white", "normal"], ...] = ()
    """Tests at 5% that an order must pass to be chosen, if any order does: significant terms,
    white residuals, normal residuals."""
    engine: Engine = "numba"
    """What maximises the likelihood: numba, or the slower statsmodels as a check."""

    @model_validator(mode="after")
    def _require_needs_a_search(self) -> Self:
        if self.require and not self.searches:
            raise ValueError("'require' chooses between orders, so it needs no order to be given")
        return self

    @property
    def searches(self) -> bool:
        return self.order is None and self.seasonal_order is None

    @property
    def uses_regressors(self) -> bool:
        return self.index_lag is not None

    @property
    def uses_inputs(self) -> bool:
        return bool(self.input_lags)

    def given_inputs(self) -> Self:
        return self.model_copy(update={"input_lags": self.input_lags or (0,)})

    def longest_horizon(self, axis: TimeAxis) -> int | None:
        return self.index_lag

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        names = [
            *self._widest(axis).terms,
            "mean",
            *(f"input lag {lag}" for lag in self.input_lags),
        ]
        return {
            "term": np.array(
                [*names, *(indices.names if indices and self.index_lag else ())], dtype=object
            )
        }

    def fit(self, record: Record) -> Arrays:
        fitted = transforms.fit_transform(self.transform, self.offset, record)
        terms, size = self._widest(record.axis).terms, len(record)
        width = len(self.labels(record.axis, record.indices)["term"])
        out = {name: np.full(size, np.nan) for name in _FIGURES}
        out |= {name: np.full((size, width), np.nan) for name in ("coefficient", "standard_error")}
        residuals = np.full(record.values.shape, np.nan)
        status = np.full(size, Status.OK, np.int8)
        for sites, best, tried, passed in self._chosen(fitted, record, status):
            order, extra = best.order, best.sample.regressors
            places = np.array([*map(terms.index, order.terms), *range(width - extra, width)], int)
            errors, residuals[sites], variance = inference(best)
            out["coefficient"][sites[:, None], places] = best.coefficients
            out["standard_error"][sites[:, None], places] = errors
            criteria = map(best.criterion, ("aic", "aicc", "bic"))
            figures = (order.d, order.seasonal_d, variance, best.loglik, *criteria, tried, passed)
            for name, figure in zip(_FIGURES, figures, strict=True):
                out[name][sites] = figure
        freedom = count_present(residuals) - count_present(out["coefficient"])
        out |= coefficient_table(out["coefficient"], out["standard_error"], freedom)
        out["ljung_box"], out["ljung_box_p"] = checks.ljung_box(
            residuals,
            checks.ljung_box_lags(record.axis),
            count_present(out["coefficient"][:, : len(terms)]),
        )
        out["normality_p"] = checks.lilliefors(residuals)
        return fitted | out | {"residual": residuals.astype(np.float32), "fit_status": status}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        # The filter costs as much as a fit, so it runs only when a forecast is asked for.
        if fitted["residual"].shape[1] == record.axis.length:
            return {"residual": fitted["residual"].astype(np.float32)}
        longer = np.arange(record.axis.length)
        return {"residual": take(fitted["residual"], longer).astype(np.float32)}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        if future.generating:
            sites = np.flatnonzero(fitted["fit_status"] == Status.OK).tolist()
            orders = {site: self._order_at(fitted, site, record.axis)[0] for site in sites}
            return synthetic(orders, self.engine, record, future)
        paths, projections = self._projected(fitted, record, future)
        residuals = np.full(record.values.shape, np.nan)
        for site, projection in projections.items():
            residuals[site] = projection.residuals
        shocks = future.shocks.draw(residuals, record.axis.cycle, future.axis.length)
        for site, projection in projections.items():
            shocks[site] = projection.errors(shocks[site])
        return self._back(fitted, record, paths + shocks, future)

    def quantiles(
        self, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
    ) -> Array | None:
        paths, projections = self._projected(fitted, record, future)
        spread = np.zeros(paths.shape[:2])
        for site, projection in projections.items():
            spread[site] = np.sqrt(projection.variance * fitted["sigma2"][site])
        return self._back(fitted, record, paths + spread[..., None] * ndtri(levels), future)

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        fits = fitted["fit_status"] == Status.OK
        return {
            "order": [
                str(self._order_at(fitted, n, axis)[0]) if ok else "" for n, ok in enumerate(fits)
            ]
        }

    def candidates(self, fitted: Arrays, record: Record) -> list[Candidate]:
        """The orders that were fitted, for a record of one site that has a fit."""
        y, status = self.transformed(fitted, record), np.empty(1, np.int8)
        _, base, sample, regressors = next(self._samples(y, record, status))
        if self.searches:
            return self._searched(base, sample.rows(0), y[0], regressors[0], record.axis)
        return [Candidate(estimate(sample.rows(0), base, self.engine), 0, True)]

    def transformed(self, fitted: Arrays, record: Record) -> Array:
        return transforms.forward(self.transform, fitted, record)

    def _chosen(
        self, fitted: Arrays, record: Record, status: Array
    ) -> Iterator[tuple[Array, Estimate, int, int]]:
        """Sites, their estimate, and the orders tried and passed. Failures go into `status`.

        A given order is fitted to all sites at once.
        """
        y = self.transformed(fitted, record)
        for sites, base, sample, regressors in self._samples(y, record, status):
            if not self.searches:
                best = estimate(sample, base, self.engine)
                status[sites[~best.stable]] = Status.UNSTABLE
                if best.stable.any():
                    yield sites[best.stable], best.rows(as_slice(np.flatnonzero(best.stable))), 1, 1
                continue
            for row, site in enumerate(sites):
                found = self._searched(
                    base, sample.rows(row), y[site], regressors[row], record.axis
                )
                best = min(found, key=lambda candidate: candidate.standing).estimate
                best = estimate(best.sample, best.order, self.engine, best)
                if best.stable:
                    yield site[None], best, len(found), sum(each.passes for each in found)
                else:
                    status[site] = Status.UNSTABLE

    def _samples(
        self, y: Array, record: Record, status: Array
    ) -> Iterator[tuple[Array, Order, Sample, Array]]:
        """For each differencing: the sites that can be fitted, its widest order, their sample and
        their regressors. Why the others cannot goes into `status`."""
        regressors, widest = self._regressors(record, record.inputs, 0), self._widest(record.axis)
        pairs = self._differences(y, record.axis)
        for pair in sorted(set(pairs)):
            sites = np.flatnonzero([each == pair for each in pairs])
            base = replace(widest, d=pair[0], seasonal_d=pair[1])
            own = regressors[as_slice(sites), int(any(pair)) :]
            sample = Sample.of(base.differenced(y[as_slice(sites)]), base.differenced(own))
            needed = _SPARE_VALUES + 2 * (sample.regressors + len(base.terms))
            short = sample.size < needed + base.steps.max(initial=0)
            status[sites] = first_status(
                (short, Status.TOO_SHORT), (~sample.usable, Status.NO_SPREAD)
            )
            if len(rows := np.flatnonzero(sample.usable & ~short)):
                yield sites[rows], base, sample.rows(as_slice(rows)), own[rows]

    def _searched(
        self, base: Order, sample: Sample, y: Array, regressors: Array, axis: TimeAxis
    ) -> list[Candidate]:
        judge = partial(self._judge, sample, y, regressors, axis)
        search = Search(base, tuple(map(len, base.lags)), judge)
        (search.full if self.search == "full" else search.stepwise)()
        return list(search.tried.values())

    def _back(self, fitted: Arrays, record: Record, paths: Array, future: FutureSteps) -> Array:
        return transforms.backward(self.transform, fitted, record, paths, future.axis.seasons)

    def _judge(
        self,
        sample: Sample,
        y: Array,
        regressors: Array,
        axis: TimeAxis,
        order: Order,
        near: Estimate | None,
    ) -> Candidate:
        found = estimate(sample, order, self.engine, near, rough=True)
        if not np.isfinite(found.loglik):
            return Candidate(found, np.inf, False)
        passes = True
        if self.require:
            errors, residuals, _ = inference(found)
            size = np.array([len(order.terms)])
            t = (found.coefficients / errors)[: size[0]]
            results = {
                "significant": (checks.two_sided(t, sample.size - size) < 0.05).all(),
                "white": checks.ljung_box(residuals[None], checks.ljung_box_lags(axis), size)[1][0]
                > 0.05,
                "normal": checks.lilliefors(residuals[None])[0] > 0.05,
            }
            passes = all(results[test] for test in self.require)
        if self.criterion != "holdout":
            return Candidate(found, float(found.criterion(self.criterion)), passes)
        held = min(2 * axis.cycle if axis.cycle > 1 else 14, int(sample.size) // 4)
        cut = int(sample.span[1]) - held
        earlier = Sample.of(order.differenced(y[:cut]), order.differenced(regressors[:, :cut]))
        if not earlier.usable:
            return Candidate(found, np.inf, passes)
        coefficients = estimate(earlier, order, self.engine, rough=True).coefficients
        rest = y - coefficients[len(order.terms) :] @ regressors
        missed = rest[cut : cut + held] - project(rest[:cut], order, coefficients, held).mean
        return Candidate(
            found, float(np.nan_to_num(np.sqrt(nanmean(missed**2)), nan=np.inf)), passes
        )

    def _widest(self, axis: TimeAxis) -> Order:
        """The given order, or the largest that the search may try."""
        if not self.searches:
            return Order.given(self.order, self.seasonal_order, axis)
        return Order.of(
            self.max_order if axis.cycle > 1 else (*self.max_order[:2], 0, 0), 0, 0, axis.cycle
        )

    def _differences(self, y: Array, axis: TimeAxis) -> list[tuple[int, ...]]:
        if not self.searches:
            return [(self._widest(axis).d, self._widest(axis).seasonal_d)] * len(y)
        if self.differences:
            return [(self.differences[0], self.differences[1] if axis.cycle > 1 else 0)] * len(y)
        seasonal = checks.seasonal_strength(y, axis) > _SEASONAL_ENOUGH
        yearly = Order.of((0,) * 4, 0, 1, axis.cycle).differenced(y)
        drifts = checks.kpss(np.where(seasonal[:, None], yearly, y)) > checks.KPSS_CRITICAL
        return list(zip(drifts.astype(int).tolist(), seasonal.astype(int).tolist(), strict=True))

    def _regressors(self, record: Record, inputs: Array | None, ahead: int) -> Array:
        """(site, regressor, time): the constant, inputs and indices, `ahead` steps further."""
        steps = np.arange(record.axis.length + ahead)
        columns = [np.ones((len(record), len(steps)))]
        if inputs is not None:
            columns += [take(inputs, steps - lag) for lag in self.input_lags]
        if self.index_lag:
            # A gap in an index counts as neutral, so that it does not void the rain.
            indices = record.predictors.regressors(record.axis)
            columns += list(np.nan_to_num(take(indices, steps - self.index_lag)))
        return np.stack(np.broadcast_arrays(*columns), 1)

    def _order_at(self, fitted: Arrays, site: int, axis: TimeAxis) -> tuple[Order, Array]:
        d, seasonal_d = int(fitted["d"][site]), int(fitted["seasonal_d"][site])
        widest = replace(self._widest(axis), d=d, seasonal_d=seasonal_d)
        return widest.used_by(fitted["coefficient"][site, : len(widest.terms)])

    def _projected(
        self, fitted: Arrays, record: Record, future: FutureSteps
    ) -> tuple[Array, dict[int, Projection]]:
        """(site, lead, 1 or member) expected transformed paths, and the projections."""
        length, horizon = record.axis.length, future.axis.length
        slopes = np.nan_to_num(fitted["coefficient"][:, len(self._widest(record.axis).terms) :])
        inputs = (
            None
            if record.inputs is None
            else np.pad(record.complete_inputs(), ((0, 0), (0, horizon)))
        )
        explained = (slopes[..., None] * self._regressors(record, inputs, horizon)).sum(1)
        rest, projections = self.transformed(fitted, record) - explained[:, :length], {}
        for site in np.flatnonzero(fitted["fit_status"] == Status.OK).tolist():
            projections[site] = project(
                rest[site], *self._order_at(fitted, site, record.axis), horizon
            )
            explained[site, length:] += projections[site].mean
        paths = explained[:, length:, None]
        if future.inputs is not None:
            paths = paths + np.zeros_like(future.inputs)
            for place, lag in enumerate(self.input_lags, 1):
                paths[:, lag:] += (
                    slopes[:, place, None, None] * future.inputs[:, : max(horizon - lag, 0)]
                )
        return paths, projections

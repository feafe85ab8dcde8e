"""Box and Jenkins' seasonal ARIMA, with a given order or a search for one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator
from scipy.special import ndtri

from hydrodask.core.arrays import Array, Arrays, as_slice, count_present, nanmean, take
from hydrodask.core.blocks import Output
from hydrodask.core.caveats import Caveat, Weight
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, first_status
from hydrodask.models.arima import transforms
from hydrodask.models.arima.box_cox import BoxCoxModel
from hydrodask.models.arima.estimate import ArimaEngine, Estimate, Sample, estimate, inference
from hydrodask.models.arima.identification import identify, list_candidates
from hydrodask.models.arima.index_forecast import IndexForecast
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.project import Projection, project
from hydrodask.models.arima.search import Candidate, OrderSearch
from hydrodask.models.arima.synthesis import generate_paths
from hydrodask.models.by_site import BySite, require_known_sites, site_names, value_at
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import (
    COEFFICIENT_OUTPUTS,
    FutureSteps,
    Record,
    fitted_sites,
    output_terms,
    warn_if_set,
)
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import coefficient_table

Terms = Annotated[int, Field(ge=0, le=60)] | tuple[Annotated[int, Field(ge=1, le=400)], ...]
"""The AR or MA part of an order: a count p for the lags 1 to p, or a tuple of lags."""
Differences = Annotated[int, Field(ge=0, le=2)]
StatedOrder = tuple[Terms, Differences, Terms]
_OrderPair = tuple[StatedOrder | None, StatedOrder | None]
"""One site's order and seasonal order. Both are None if they are searched for."""

_SEARCH_SETTINGS = ("search", "max_order", "differences", "criterion", "require")
# The search takes a seasonal difference where the seasonal strength is above this.
_SEASONAL_STRENGTH_LIMIT = 0.2
# A site needs this many values, besides two for each coefficient and those that the lags use up.
_SPARE_VALUES = 10
_SIGNIFICANCE = 0.05
_HOLDOUT_YEARS = 2
_HOLDOUT_STEPS_WITHOUT_SEASONS = 14

_FIT_STATISTICS = {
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
_RESIDUAL_TESTS = {
    "ljung_box": "Ljung and Box's Q",
    "ljung_box_p": "p-value for white residuals",
    "normality_p": "Lilliefors' p-value for normal residuals",
}


@dataclass(frozen=True)
class _SiteGroup:
    """Sites that can be fitted, and that all take the same differences."""

    sites: Array
    """Their rows in the record."""
    widest: Order
    """The given order, or the largest that the search may try, with their differences."""
    sample: Sample
    regressors: Array
    """(site, regressor, time), not differenced."""


@dataclass(frozen=True)
class _ChosenFit:
    """The final estimate for some sites that share one order."""

    sites: Array
    estimate: Estimate
    orders_tried: int = 1
    orders_passed: int = 1


class Sarima(BoxCoxModel):
    """Seasonal ARIMA, with regressors if they are given.

    The transformed value y at step t is

        y[t] = b x[t] + u[t]
        ar(B) sar(B^s) (1 - B)^d (1 - B^s)^D u[t] = ma(B) sma(B^s) e[t]

    where B steps back by one period, s is the number of periods in a year, and e is white noise.
    The AR polynomials are 1 - ar1 B - ..., and the MA ones are 1 + ma1 B + ... The regressors x,
    with slopes b, are any inputs and indices, and a constant if there are no differences.

    It suits a series with a long memory, such as river flow. The fit is by exact maximum
    likelihood, through any gaps. Give the orders, or leave both out to have them searched for.
    Each order, and the Box-Cox power, may also be a table with an entry for each site by name.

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

    Two gauges, each with its own order and power:

    >>> gauges = xr.concat([rain, rain[::-1].assign_coords(time=time)], "station")
    >>> gauges["station"] = ["Ploso", "Widas"]
    >>> orders = {"Ploso": ([2], 1, [26]), "Widas": (0, 1, [2, 3])}
    >>> model = hd.models.Sarima(order=orders, power={"Ploso": 0.5, "Widas": -1})
    >>> hd.fit(gauges, model).power.values.tolist()
    [0.5, -1.0]
    """

    name: ClassVar[str] = "sarima"
    costly: ClassVar[bool] = True
    generates: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **transforms.TRANSFORM_OUTPUTS,
        **COEFFICIENT_OUTPUTS,
        **{name: Output((), meaning) for name, meaning in _FIT_STATISTICS.items()},
        **{name: Output((), meaning) for name, meaning in _RESIDUAL_TESTS.items()},
        "residual": Output(("time",), "standardised innovation"),
    }

    order: BySite[StatedOrder] | None = None
    """(p, d, q), or a table of them by site name; p or q may be a list of lags. With neither order
    given, or at a site that no table names, both are searched for."""
    seasonal_order: BySite[StatedOrder] | None = None
    """(P, D, Q), counted in years, or a table of them by site name."""
    transform: transforms.TransformName = transforms.DEFAULT_TRANSFORM
    """none, root, log, box-cox or normal-scores: what brings the values nearer to normal."""
    offset: float | None = Field(None, ge=0)
    """Added before log or box-cox; by default 5% of the mean where there are zeros, else 0."""
    input_lags: tuple[NonNegativeInt, ...] = ()
    """Lags at which `inputs` are regressors; 0 if inputs are given and this is not."""
    index_lag: PositiveInt | None = None
    """Regress on each climate index this many periods earlier. At longer leads the index is
    itself forecast, and fades to its mean."""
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
    engine: ArimaEngine = "numba"
    """What maximises the likelihood: numba, or the slower statsmodels as a check."""

    @model_validator(mode="after")
    def _require_needs_a_search(self) -> Self:
        if self.require and not self.searches:
            raise ValueError("'require' chooses between orders, so it needs no order to be given")
        return self

    @property
    def searches(self) -> bool:
        """Whether the order is searched for, at least at the sites that no table names."""
        return not any(self._orders_at(None))

    @property
    def uses_names(self) -> bool:
        return super().uses_names or bool(self._named_sites)

    @property
    def uses_regressors(self) -> bool:
        return self.index_lag is not None

    @property
    def uses_inputs(self) -> bool:
        return bool(self.input_lags)

    def given_inputs(self) -> Self:
        return self.model_copy(update={"input_lags": self.input_lags or (0,)})

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        require_known_sites(self.name, "order", self.order, sites)
        require_known_sites(self.name, "seasonal_order", self.seasonal_order, sites)
        super().check_settings(sites, axis, has_indices)
        if self.transform not in ("log", "box-cox"):
            warn_if_set(self, ("offset",), "unless the transform is log or box-cox")
        if not has_indices:
            warn_if_set(self, ("index_lag",), "unless climate indices are given")

        searched = []
        if self._named_sites:
            searched = [name for name in site_names(sites) if not any(self._orders_at(name))]
        if not self.searches or (self._named_sites and not searched):
            warn_if_set(self, _SEARCH_SETTINGS, "when every order is given")
        if axis.cycle == 1:
            self._refuse_seasonal_search(axis)
        if searched:
            warning = f"No order is given for {listed(searched)}, so it is searched for there."
            if isinstance(self.seasonal_order, tuple):
                warning += " The search chooses the seasonal order too."
            Caveat("order_not_stated", {"names": searched}, warning, Weight.MINOR).report()

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        terms = [*self._widest_order(axis).terms, "mean"]
        terms += [f"input lag {lag}" for lag in self.input_lags]
        if indices is not None and self.index_lag:
            terms += indices.names
        return {"term": np.array(terms, dtype=object)}

    def transform_parameters(self, record: Record) -> Arrays:
        powers = self._stated_powers(record)
        return transforms.fit_transform(self.transform, record, self.offset, powers)

    def fit(self, record: Record) -> Arrays:
        fitted = self.transform_parameters(record)
        arma_terms = self._widest_order(record.axis).terms
        term_count = len(self.labels(record.axis, record.indices)["term"])

        statistics = {name: np.full(len(record), np.nan) for name in _FIT_STATISTICS}
        coefficients = np.full((len(record), term_count), np.nan)
        errors = np.full((len(record), term_count), np.nan)
        residuals = np.full(record.values.shape, np.nan)
        status = np.full(len(record), Status.OK, np.int8)
        for chosen in self._fit_sites(fitted, record, status):
            sites = chosen.sites
            columns = _term_columns(chosen.estimate, arma_terms, term_count)
            site_errors, site_residuals, variance = inference(chosen.estimate)
            coefficients[sites[:, None], columns] = chosen.estimate.coefficients
            errors[sites[:, None], columns] = site_errors
            residuals[sites] = site_residuals
            for name, value in _fit_statistics(chosen, variance).items():
                statistics[name][sites] = value

        freedom = count_present(residuals) - count_present(coefficients)
        arma_counts = count_present(coefficients[:, : len(arma_terms)])
        ljung_box, ljung_box_p = checks.ljung_box(
            residuals, checks.ljung_box_lags(record.axis), arma_counts
        )
        return {
            **fitted,
            **statistics,
            **coefficient_table(coefficients, errors, freedom),
            "ljung_box": ljung_box,
            "ljung_box_p": ljung_box_p,
            "normality_p": checks.lilliefors(residuals),
            "residual": residuals.astype(np.float32),
            "fit_status": status,
        }

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        """Pad the residuals with NaN to the length of the record.

        The Kalman filter would give the new ones, but it costs as much as a fit. So it runs only
        when a forecast is asked for.
        """
        residuals = fitted["residual"]
        if residuals.shape[1] != record.axis.length:
            residuals = take(residuals, np.arange(record.axis.length))
        return {"residual": residuals.astype(np.float32)}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        if future.generating:
            orders = {site: order for site, order, _ in self._fitted_orders(fitted, record.axis)}
            return generate_paths(orders, self.engine, self.transform, fitted, record, future)

        expected, projections = self._project(fitted, record, future)
        residuals = np.full(record.values.shape, np.nan)
        for site, projection in projections.items():
            residuals[site] = projection.residuals
        # Each site's shocks are turned into forecast errors in place.
        errors = future.shocks.draw(residuals, record.axis.cycle, future.axis.length)
        for site, projection in projections.items():
            errors[site] = projection.errors(errors[site])
        indices = self._index_forecast(record, future.axis.length)
        if indices is not None:
            assert self.index_lag is not None
            index_errors = indices.errors(future.shocks, self.index_lag, future.axis.length)
            errors += np.tensordot(_index_slopes(fitted, record), index_errors, axes=1)
        paths = expected + errors
        return transforms.backward(self.transform, fitted, record, paths, future.axis.seasons)

    def quantiles(
        self, fitted: Arrays, record: Record, future: FutureSteps, levels: Array
    ) -> Array | None:
        """Return the quantiles of the normal forecast distribution, transformed back."""
        expected, projections = self._project(fitted, record, future)
        spread = np.zeros(expected.shape[:2])
        for site, projection in projections.items():
            spread[site] = np.sqrt(projection.variance * fitted["sigma2"][site])
        indices = self._index_forecast(record, future.axis.length)
        if indices is not None:
            unknown = spread[:, self.index_lag :]
            index_variance = indices.variance(_index_slopes(fitted, record), unknown.shape[1])
            unknown[:] = np.sqrt(unknown**2 + index_variance)
        quantiles = expected + spread[..., None] * ndtri(levels)
        return transforms.backward(self.transform, fitted, record, quantiles, future.axis.seasons)

    def describe(self, fitted: Arrays, axis: TimeAxis) -> dict[str, list[str]]:
        orders = [""] * len(fitted["fit_status"])
        for site, order, _ in self._fitted_orders(fitted, axis):
            orders[site] = str(order)
        return {"order": orders} | super().describe(fitted, axis)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        rows = slice(site, site + 1)
        own_fit = {name: values[rows] for name, values in fitted.items()}
        own_record = record.rows(rows)
        _, order, _ = next(self._fitted_orders(own_fit, record.axis))
        orders_tried = []
        if fitted["orders_tried"][site] > 1:
            candidates = self.candidates(own_fit, own_record)
            is_held_out = self.criterion == "holdout"
            orders_tried = list_candidates(candidates, is_held_out, tested=bool(self.require))
        identified = identify(self.transformed(own_fit, own_record)[0], order, record.axis)
        figures = dict(identified.figures)
        if not self.require:
            # Every order counts as passed, which a reader would take for a verdict.
            figures["orders_passed"] = np.nan
        return replace(
            identified,
            figures=figures,
            notes=("sarima",),
            transform=self.transform,
            terms=output_terms(self, fitted, record, site, ["coefficient"]),
            residuals=fitted["residual"][site],
            orders_tried=orders_tried,
        )

    def candidates(self, fitted: Arrays, record: Record) -> list[Candidate]:
        """Return every order that was tried, for a record of one site that has a fit."""
        y = self.transformed(fitted, record)
        # The fit itself tells whether there was a search, so the site's name is not needed.
        pair: _OrderPair = (None, None)
        if fitted["orders_tried"][0] == 1:
            _, order, _ = next(self._fitted_orders(fitted, record.axis))
            ar, ma, seasonal_ar, seasonal_ma = order.lags
            pair = ((ar, order.d, ma), (seasonal_ar, order.seasonal_d, seasonal_ma))
        model = self._with_orders(pair)
        group = next(model._group_by_differences(y, record, status=np.empty(1, np.int8)))
        if model.searches:
            return model._search_orders(group, 0, y, record.axis)
        only_fit = estimate(group.sample.rows(0), group.widest, self.engine)
        return [Candidate(only_fit, score=0, passes=True)]

    def transformed(self, fitted: Arrays, record: Record) -> Array:
        """Return the record's (site, time) values under the model's transform."""
        return transforms.forward(self.transform, fitted, record)

    @property
    def _named_sites(self) -> set[str]:
        """The names in the tables of orders."""
        tables = [order for order in (self.order, self.seasonal_order) if isinstance(order, dict)]
        return set().union(*tables)

    def _orders_at(self, name: str | None) -> _OrderPair:
        """Return the orders at the named site, or with no name at any that the tables leave out."""
        order = value_at(self.order, name)
        is_left_out = order is None and isinstance(self.order, dict)
        if is_left_out and isinstance(self.seasonal_order, tuple):
            # A seasonal order that all the sites share does not stand in for a missing entry.
            return None, None
        return order, value_at(self.seasonal_order, name)

    def _with_orders(self, pair: _OrderPair) -> Self:
        """Return the model that gives every site these orders."""
        order, seasonal_order = pair
        return self.model_copy(update={"order": order, "seasonal_order": seasonal_order})

    def _refuse_seasonal_search(self, axis: TimeAxis) -> None:
        """Raise an error if the search is asked for seasonal terms, on data without seasons."""
        default_sizes = type(self).model_fields["max_order"].default[2:]
        no_seasons = f"Model {self.name}: data by {axis.period} have no seasons."
        if any(np.greater(self.max_order[2:], default_sizes)):
            raise HydrodaskError(f"{no_seasons} Set P and Q, the last two of 'max_order', to 0.")
        if self.differences and self.differences[1]:
            raise HydrodaskError(f"{no_seasons} Set D, the second of 'differences', to 0.")

    def _widest_order(self, axis: TimeAxis) -> Order:
        """Return the given order, or else one with every term that any site may have.

        That one's d and D are still zero. It depends on the settings alone, so that a fit keeps
        its terms when it is cut to a few sites.
        """
        if self._named_sites:
            pairs = {self._orders_at(name) for name in (*self._named_sites, None)}
            return Order.spanning([self._with_orders(pair)._widest_order(axis) for pair in pairs])
        if not self.searches:
            return Order.from_settings(self.order, self.seasonal_order, axis)
        counts = self.max_order if axis.cycle > 1 else (*self.max_order[:2], 0, 0)
        return Order.from_lags(counts, d=0, seasonal_d=0, season=axis.cycle)

    def _regressors(self, record: Record, inputs: Array | None, horizon: int = 0) -> Array:
        """Return (site, regressor, time): the constant, the inputs, and then the indices.

        The time axis runs `horizon` steps past the record.
        """
        steps = np.arange(record.axis.length + horizon)
        columns = [np.ones((len(record), len(steps)))]
        if inputs is not None:
            columns += [take(inputs, steps - lag) for lag in self.input_lags]
        if self.index_lag:
            # A gap in an index counts as neutral, so that it does not void the rain.
            indices = record.predictors.regressors(record.axis)
            forecast = self._index_forecast(record, horizon)
            if forecast is not None:
                indices = np.hstack([indices, forecast.expected(horizon - self.index_lag)])
            columns += list(np.nan_to_num(take(indices, steps - self.index_lag)))
        return np.stack(np.broadcast_arrays(*columns), axis=1)

    def _index_forecast(self, record: Record, horizon: int) -> IndexForecast | None:
        """Return the forecast of the indices, or None if their known values serve every lead."""
        if self.index_lag is None or horizon <= self.index_lag or not record.predictors.names:
            return None
        indices = record.predictors.regressors(record.axis)
        return IndexForecast.from_indices(indices, record.axis, record.trained)

    def _fit_sites(self, fitted: Arrays, record: Record, status: Array) -> Iterator[_ChosenFit]:
        """Yield the final estimates, and write into `status` why any other site has none."""
        y = self.transformed(fitted, record)
        if not self._named_sites:
            yield from self._fit_alike(y, record, status)
            return

        assert record.names is not None
        pairs = [self._orders_at(name) for name in record.names]
        for pair in dict.fromkeys(pairs):
            rows = np.flatnonzero([other == pair for other in pairs])
            rows_status = status[rows]
            model = self._with_orders(pair)
            for chosen in model._fit_alike(y[rows], record.rows(rows), rows_status):
                yield replace(chosen, sites=rows[chosen.sites])
            status[rows] = rows_status

    def _fit_alike(self, y: Array, record: Record, status: Array) -> Iterator[_ChosenFit]:
        """Do the work of `_fit_sites` for a model with no table of orders.

        A given order is fitted to all the sites at once. A search takes them one at a time.
        """
        for group in self._group_by_differences(y, record, status):
            if self.searches:
                yield from self._fit_best_orders(group, y, record.axis, status)
                continue
            estimates = estimate(group.sample, group.widest, self.engine)
            stable = estimates.stable
            status[group.sites[~stable]] = Status.UNSTABLE
            if stable.any():
                stable_rows = as_slice(np.flatnonzero(stable))
                yield _ChosenFit(group.sites[stable], estimates.rows(stable_rows))

    def _group_by_differences(
        self, y: Array, record: Record, status: Array
    ) -> Iterator[_SiteGroup]:
        """Yield the sites that can be fitted, and write into `status` why the others cannot."""
        all_regressors = self._regressors(record, record.inputs)
        widest = self._widest_order(record.axis)
        differences = self._choose_differences(y, record.axis)
        for d, seasonal_d in sorted(set(differences)):
            sites = np.flatnonzero([pair == (d, seasonal_d) for pair in differences])
            order = replace(widest, d=d, seasonal_d=seasonal_d)
            regressors = all_regressors[as_slice(sites)]
            if order.has_differences:  # They remove the constant.
                regressors = regressors[:, 1:]
            sample = Sample.from_series(
                order.differenced(y[as_slice(sites)]), order.differenced(regressors)
            )

            coefficient_count = sample.regressor_count + len(order.terms)
            needed = _SPARE_VALUES + 2 * coefficient_count + order.steps.max(initial=0)
            too_short = sample.size < needed
            status[sites] = first_status(
                (too_short, Status.TOO_SHORT), (~sample.usable, Status.NO_SPREAD)
            )
            rows = np.flatnonzero(sample.usable & ~too_short)
            if len(rows):
                yield _SiteGroup(sites[rows], order, sample.rows(as_slice(rows)), regressors[rows])

    def _choose_differences(self, y: Array, axis: TimeAxis) -> list[tuple[int, int]]:
        """Return (d, D) for each site: the user's, or else from tests of the transformed series."""
        if not self.searches:
            order = self._widest_order(axis)
            return [(order.d, order.seasonal_d)] * len(y)
        if self.differences:
            d, seasonal_d = self.differences
            return [(d, seasonal_d if axis.cycle > 1 else 0)] * len(y)

        seasonal = checks.seasonal_strength(y, axis) > _SEASONAL_STRENGTH_LIMIT
        seasonal_difference = Order.from_lags((0, 0, 0, 0), d=0, seasonal_d=1, season=axis.cycle)
        deseasonalised = np.where(seasonal[:, None], seasonal_difference.differenced(y), y)
        drifting = checks.kpss(deseasonalised) > checks.KPSS_CRITICAL
        return list(zip(drifting.astype(int).tolist(), seasonal.astype(int).tolist(), strict=True))

    def _fit_best_orders(
        self, group: _SiteGroup, y: Array, axis: TimeAxis, status: Array
    ) -> Iterator[_ChosenFit]:
        """Search each site's orders roughly, and then fit the best one precisely."""
        for row, site in enumerate(group.sites):
            candidates = self._search_orders(group, row, y, axis)
            rough = min(candidates, key=lambda candidate: candidate.sort_key).estimate
            precise = estimate(rough.sample, rough.order, self.engine, warm_start=rough)
            if precise.stable:
                passed = [candidate for candidate in candidates if candidate.passes]
                yield _ChosenFit(np.array([site]), precise, len(candidates), len(passed))
            else:
                status[site] = Status.UNSTABLE

    def _search_orders(
        self, group: _SiteGroup, row: int, y: Array, axis: TimeAxis
    ) -> list[Candidate]:
        """Return the orders that were tried for one row of the group. `y` holds all the sites."""
        site = group.sites[row]
        assess = partial(self._assess, group.sample.rows(row), y[site], group.regressors[row], axis)
        search = OrderSearch(group.widest, assess)
        if self.search == "full":
            search.full()
        else:
            search.stepwise()
        return list(search.tried.values())

    def _assess(
        self,
        sample: Sample,
        y: Array,
        regressors: Array,
        axis: TimeAxis,
        order: Order,
        warm_start: Estimate | None,
    ) -> Candidate:
        """Fit one order to one site roughly, and score it by the model's criterion."""
        fit = estimate(sample, order, self.engine, warm_start, rough=True)
        if not np.isfinite(fit.loglik):
            return Candidate(fit, score=np.inf, passes=False)
        passes = self._passes_required_tests(fit, axis)
        if self.criterion == "holdout":
            score = self._holdout_error(fit, y, regressors, axis)
        else:
            score = float(fit.criterion(self.criterion))
        return Candidate(fit, score, passes)

    def _passes_required_tests(self, fit: Estimate, axis: TimeAxis) -> bool:
        """Say whether one site's fit passes all the tests in `require`."""
        if not self.require:
            return True
        errors, residuals, _ = inference(fit)
        arma_count = len(fit.order.terms)
        t_values = (fit.coefficients / errors)[:arma_count]
        term_p = checks.t_p_value(t_values, fit.sample.size - np.array([arma_count]))
        _, ljung_box_p = checks.ljung_box(
            residuals[None], checks.ljung_box_lags(axis), np.array([arma_count])
        )
        normality_p = checks.lilliefors(residuals[None])
        results = {
            "significant": (term_p < _SIGNIFICANCE).all(),
            "white": ljung_box_p[0] > _SIGNIFICANCE,
            "normal": normality_p[0] > _SIGNIFICANCE,
        }
        return all(results[test] for test in self.require)

    def _holdout_error(self, fit: Estimate, y: Array, regressors: Array, axis: TimeAxis) -> float:
        """Refit the order without the record's end, and return the RMSE of forecasting that end.

        At most a quarter of the values are held out. The result is infinite if the refit fails.
        """
        order = fit.order
        wanted = _HOLDOUT_YEARS * axis.cycle if axis.cycle > 1 else _HOLDOUT_STEPS_WITHOUT_SEASONS
        held_out = min(wanted, int(fit.sample.size) // 4)
        split = int(fit.sample.stop) - held_out
        training = Sample.from_series(
            order.differenced(y[:split]), order.differenced(regressors[:, :split])
        )
        if not training.usable:
            return np.inf

        coefficients = estimate(training, order, self.engine, rough=True).coefficients
        noise = y - coefficients[len(order.terms) :] @ regressors
        forecast = project(noise[:split], order, coefficients, held_out).mean
        errors = noise[split : split + held_out] - forecast
        rmse = np.sqrt(nanmean(errors**2))
        return float(np.nan_to_num(rmse, nan=np.inf))

    def _fitted_orders(self, fitted: Arrays, axis: TimeAxis) -> Iterator[tuple[int, Order, Array]]:
        """Yield the row of each site that has a fit, with its order and its ARMA coefficients."""
        widest = self._widest_order(axis)
        for site in fitted_sites(fitted):
            differenced = replace(
                widest, d=int(fitted["d"][site]), seasonal_d=int(fitted["seasonal_d"][site])
            )
            arma_coefficients = fitted["coefficient"][site, : len(widest.terms)]
            order, coefficients = differenced.without_unused_terms(arma_coefficients)
            yield site, order, coefficients

    def _project(
        self, fitted: Arrays, record: Record, future: FutureSteps
    ) -> tuple[Array, dict[int, Projection]]:
        """Return the expected transformed paths, and the projection of each fitted site's noise.

        The paths are (site, lead, member) if there are future inputs, or else (site, lead, 1).
        """
        length = record.axis.length
        horizon = future.axis.length
        arma_count = len(self._widest_order(record.axis).terms)
        slopes = np.nan_to_num(fitted["coefficient"][:, arma_count:])

        # Future inputs differ between members, so they count as zero here and are added below.
        inputs = None
        if record.inputs is not None:
            inputs = np.pad(record.complete_inputs(), ((0, 0), (0, horizon)))
        regression = (slopes[..., None] * self._regressors(record, inputs, horizon)).sum(axis=1)
        noise = self.transformed(fitted, record) - regression[:, :length]

        expected = regression[:, length:]
        projections = {}
        for site, order, coefficients in self._fitted_orders(fitted, record.axis):
            projections[site] = project(noise[site], order, coefficients, horizon)
            expected[site] += projections[site].mean

        paths = expected[..., None]
        if future.inputs is not None:
            paths = paths + np.zeros_like(future.inputs)
            for column, lag in enumerate(self.input_lags, start=1):
                lagged_inputs = future.inputs[:, : max(horizon - lag, 0)]
                paths[:, lag:] += slopes[:, column, None, None] * lagged_inputs
        return paths, projections


def _index_slopes(fitted: Arrays, record: Record) -> Array:
    """Return the (site, index) slopes on the climate indices, which are the last of the terms."""
    return np.asarray(np.nan_to_num(fitted["coefficient"][:, -len(record.predictors.names) :]))


def _term_columns(fit: Estimate, arma_terms: list[str], term_count: int) -> Array:
    """Return the column of each of the fit's coefficients in the table of all the terms.

    The regressors are counted from the end, since a differenced fit lacks the first, the constant.
    """
    arma_columns = [arma_terms.index(term) for term in fit.order.terms]
    regressor_columns = range(term_count - fit.sample.regressor_count, term_count)
    return np.array([*arma_columns, *regressor_columns], dtype=int)


def _fit_statistics(chosen: _ChosenFit, variance: Array) -> dict[str, Any]:
    """Return the values of _FIT_STATISTICS for the sites of one fit."""
    fit = chosen.estimate
    return {
        "d": fit.order.d,
        "seasonal_d": fit.order.seasonal_d,
        "sigma2": variance,
        "loglik": fit.loglik,
        "aic": fit.criterion("aic"),
        "aicc": fit.criterion("aicc"),
        "bic": fit.criterion("bic"),
        "orders_tried": chosen.orders_tried,
        "orders_passed": chosen.orders_passed,
    }

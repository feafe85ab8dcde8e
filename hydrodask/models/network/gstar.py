"""The generalised space-time autoregression of a network."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy import sparse

from hydrodask.core.arrays import (
    Array,
    Arrays,
    carried_forward,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    ratio,
    shifted,
    take,
    with_gaps_of,
)
from hydrodask.core.blocks import BATCH_SITES, Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, first_status
from hydrodask.models.arima import transforms
from hydrodask.models.marginal import YEARS_FOR_CLIMATE
from hydrodask.models.network.neighbours import require_positions
from hydrodask.models.network.spatial_weights import (
    PairTable,
    Scheme,
    most_listed,
    require_covers,
    spatial_weights,
)
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import COEFFICIENT_OUTPUTS, FutureSteps, Model, Record
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import LeastSquares, coefficient_table

_MOST_ORDER = 5
_SPARE_VALUES = 10
_BRIDGED_STEPS = 30
_EXACT_STATES = 400
_CHECKED_LAGS = 4
_SHRINKAGES = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 10, 1e6])


class Gstar(Model):
    """Generalised space-time autoregression: each site follows its own and its neighbours' past.

    z[t] = sum over k of (diag(a_k) + diag(b_k) W) z[t-k] + e, by least squares at each site.
    Without differences, z is each season's anomaly. If that fit is explosive, as it often is in a
    dense network, the b are shrunk by ridge regression. The whole network is one block.

    References
    ----------
    Borovkova, S., Lopuhaä, H. P. and Ruchjana, B. N. (2008). Consistency and asymptotic normality
    of least squares estimators in generalized STAR models. Statistica Neerlandica 62(4), 482-508.

    Hamsyah, I. F. (2015). Thesis on the daily flow of the Brantas. ITS Surabaya.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> amounts = np.random.default_rng(0).gamma(4, 40, (360, 3))
    >>> rain = xr.DataArray(amounts, {"time": time, "station": ["a", "b", "c"]}, name="rain")
    >>> fitted = hd.fit(rain, hd.models.Gstar(order=1, weights="uniform"))
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3, 3)
    """

    name: ClassVar[str] = "gstar"
    network: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **transforms.OUTPUTS,
        **COEFFICIENT_OUTPUTS,
        "level": Output(("season",), "mean of the transformed values; 0 with differences"),
        "weight": Output(("neighbour",), "nearest first; for the user's own, largest first"),
        "order": Output(),
        "spectral_radius": Output((), "largest eigenvalue of the site's connected network"),
        "shrinkage": Output((), "ridge penalty on the neighbours' terms; 0 for least squares"),
        "ljung_box_p": Output((), "p-value for white residuals"),
        "cross_correlation": Output(
            ("neighbour", "residual_lag"), "of residuals with the neighbour's earlier ones"
        ),
    }

    order: int | None = Field(None, ge=1, le=30)
    """How many earlier steps are regressors. By default up to 5, by AIC over the network."""
    differences: Literal[0, 1] | None = None
    """1 models the changes and 0 the levels. By default 1 for daily flow, and otherwise 0."""
    transform: transforms.Transform | None = None
    """none, root, log, box-cox or normal-scores. By default log for flow and root for rain."""
    weights: Scheme | PairTable = "inverse-distance"
    """inverse-distance, distance-share, uniform, binary (the nearest neighbour alone),
    cross-correlation, or your own square table by site name."""
    distances: PairTable | None = None
    """Kilometres between sites, such as along the river, in place of their coordinates."""
    neighbours: int = Field(12, ge=1, le=200)
    """The most that a site has under a scheme, which keeps large networks sparse."""

    def for_sites(self, sites: Sites) -> Self:
        if isinstance(self.weights, dict):
            require_covers(self.weights, sites.names(), "weights")
        elif self.distances:
            require_covers(self.distances, sites.names(), "distances")
        else:
            placeless = (
                self.weights in ("uniform", "cross-correlation")
                and sites.size <= self.neighbours + 1
            )
            require_positions(
                self.name, sites, not placeless, "set the model's 'distances' or its own 'weights'"
            )
        return self

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        terms = [f"{kind}{lag + 1}" for lag in range(self.order or _MOST_ORDER) for kind in "ab"]
        slots = most_listed(self.weights) if isinstance(self.weights, dict) else self.neighbours
        return {
            "term": np.array(terms, dtype=object),
            "neighbour": np.arange(slots) + 1,
            "residual_lag": np.arange(_CHECKED_LAGS + 1),
        }

    def fit(self, record: Record) -> Arrays:
        axis, most = record.axis, self.order or _MOST_ORDER
        fitted = transforms.fit_transform(self._transform(record), None, record)
        table = axis.by_season(transforms.forward(self._transform(record), fitted, record))
        means = nanmean(table)
        fitted["level"] = with_gaps_of(0.0, means) if self._differenced(record) else means
        z = self._series(fitted, record)[1]
        near, shares = spatial_weights(self.weights, self.distances, self.neighbours, record, z)
        weights = _matrix(near, shares)
        around = _around(weights, z)
        order = self.order or _best_order(z, around)
        fit = _regressions(z, around, order, order)
        status = first_status(
            (
                (fit.freedom < _SPARE_VALUES) | (count_present(table).max(1) < YEARS_FOR_CLIMATE),
                Status.TOO_SHORT,
            ),
            (~(nanstd(z) > 1e-9) | fit.singular, Status.NO_SPREAD),
        )
        fit, radius, shrinkage = _stabilised(fit, z, around, weights, status == Status.OK)
        status[(status == Status.OK) & (radius >= 1)] = Status.UNSTABLE
        earlier = [shifted(fit.residuals, lag) for lag in range(_CHECKED_LAGS + 1)]
        crossed = np.array(
            [
                [
                    correlation(fit.residuals, e[rows]) if (rows >= 0).any() else radius
                    for e in earlier
                ]
                for rows in near.T
            ]
        )
        coefficients, errors = (
            take(each, np.arange(2 * most)) for each in (fit.coefficients, fit.errors)
        )
        return (
            fitted
            | coefficient_table(coefficients, errors, fit.freedom)
            | {
                "weight": shares,
                "order": np.full(len(z), order),
                "spectral_radius": radius,
                "shrinkage": shrinkage,
                "ljung_box_p": checks.ljung_box(
                    fit.residuals, checks.ljung_box_lags(axis), np.array(order)
                )[1],
                "cross_correlation": np.where(
                    near[..., None] >= 0, np.moveaxis(crossed, -1, 0), np.nan
                ),
                "fit_status": status,
            }
        )

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        axis, differenced = record.axis, self._differenced(record)
        levels, z = self._series(fitted, record)
        served = (fitted["fit_status"] == Status.OK)[:, None]
        terms = filled(fitted["coefficient"][:, : 2 * fitted["order"].max()]) * served
        near = spatial_weights(
            self.weights, self.distances, self.neighbours, record, z[:, : record.trained]
        )[0]
        weights, order = _matrix(near, fitted["weight"]), terms.shape[1] // 2
        shocks = np.zeros((len(z), future.axis.length, 1))
        if future.shocks.seed is not None:
            past = z[:, : record.trained]
            design = _design(past, _around(weights, past), order)
            residuals = past - sum(
                term[:, None] * each for term, each in zip(terms.T, design, strict=True)
            )
            shocks = future.shocks.draw(
                take(residuals, np.arange(axis.length)), axis.cycle, future.axis.length
            )

        # Gaps near the end take what the model expected of them; then the future follows.
        first = max(axis.length - _BRIDGED_STEPS - order, 1)
        level, recent = carried_forward(levels[:, :first])[:, -1:], [np.zeros((len(z), 1))] * order
        paths = np.empty(shocks.shape)
        for step in range(first - axis.length, future.axis.length):
            new: Any = sum(
                terms[:, 2 * k, None] * e + terms[:, 2 * k + 1, None] * (weights @ e)
                for k, e in enumerate(recent)
            )
            new = new + (shocks[:, step] if step >= 0 else 0)
            before, level = level, new + (level if differenced else 0)
            if step < 0:
                level = np.where(np.isnan(levels[:, step, None]), level, levels[:, step, None])
                new = filled(level - before) if differenced else level
            else:
                paths[:, step] = level
            recent = [new, *recent[:-1]]
        seasons = future.axis.seasons
        paths += fitted["level"][:, seasons, None]
        return transforms.backward(self._transform(record), fitted, record, paths, seasons)

    def _transform(self, record: Record) -> transforms.Transform:
        return self.transform or ("log" if record.variable == "flow" else "root")

    def _differenced(self, record: Record) -> bool:
        daily_flow = record.axis.period == "day" and record.variable == "flow"
        return daily_flow if self.differences is None else bool(self.differences)

    def _series(self, fitted: Arrays, record: Record) -> tuple[Array, Array]:
        """The transformed values less their level, and z."""
        levels = (
            transforms.forward(self._transform(record), fitted, record)
            - fitted["level"][:, record.axis.seasons]
        )
        return levels, levels - shifted(levels, 1) if self._differenced(record) else levels


def _matrix(near: Array, shares: Array) -> sparse.csr_array:
    rows, slots = np.nonzero((near >= 0) & (shares > 0))
    return sparse.csr_array(
        (shares[rows, slots], (rows, near[rows, slots])), shape=(len(near),) * 2
    )


def _around(weights: sparse.csr_array, z: Array) -> Array:
    """W z, over the neighbours that report."""
    return ratio(weights @ filled(z), weights @ (~np.isnan(z)).astype(float), 0)


def _design(z: Array, around: Array, order: int) -> list[Array]:
    return [shifted(each, lag + 1) for lag in range(order) for each in (z, around)]


def _regressions(
    z: Array, around: Array, order: int, sample_order: int, shrinkage: Array | None = None
) -> LeastSquares:
    """On the dates that a model of `sample_order` could use. Batches bound the memory."""
    fits = []
    for start in range(0, len(z), BATCH_SITES):
        rows = slice(start, start + BATCH_SITES)
        design = np.stack(_design(z[rows], around[rows], sample_order), 1)
        y, design = with_gaps_of(z[rows], design.sum(1)), design[:, : 2 * order]
        fit = (
            LeastSquares.of(y, design) if shrinkage is None else _ridge(y, design, shrinkage[rows])
        )
        fits.append(vars(fit))
    return LeastSquares(**{name: np.concatenate([fit[name] for fit in fits]) for name in fits[0]})


def _ridge(y: Array, design: Array, shrinkage: Array) -> LeastSquares:
    """Each neighbours' term is penalised by `shrinkage` times its regressor's sum of squares."""
    used = filled(with_gaps_of(design, y[:, None]))
    penalties = np.sqrt(shrinkage[:, None] * np.vecdot(used, used))
    # A penalty is one more observation, which says that the term is zero.
    extra = penalties[..., None] * np.eye(design.shape[1])[:, 1::2]
    zeros = np.where(extra.any(1), 0, np.nan)
    fit = LeastSquares.of(np.hstack([y, zeros]), np.concatenate([design, extra], -1))
    return replace(
        fit, residuals=fit.residuals[:, : y.shape[1]], freedom=fit.freedom - count_present(zeros)
    )


def _stabilised(
    fit: LeastSquares, z: Array, around: Array, weights: sparse.csr_array, usable: Array
) -> tuple[LeastSquares, Array, Array]:
    """The fit, its spectral radius and the shrinkage that it took. A stable fit is left alone.

    In a dense network a site and its neighbours' mean are nearly collinear, and the noise in their
    terms adds up to an explosive whole. The neighbours' terms are then shrunk, towards each site's
    own autoregression, until the radius is halfway from 1 to the largest of those.
    """
    order, steps = fit.coefficients.shape[1] // 2, np.zeros(len(z), int)
    radius = _spectral_radius(np.where(usable[:, None], fit.coefficients, 0), weights)
    if not (radius[usable] >= 1).any():
        return fit, radius, _SHRINKAGES[steps]
    alone = _own_radius(_regressions(z, np.zeros(z.shape), order, order).coefficients)
    curable = usable & (alone < 1)
    target = (1 + alone[curable].max(initial=0)) / 2
    while True:
        unstable = radius >= np.where(steps > 0, target, 1)
        raised = usable & unstable & (steps < len(_SHRINKAGES) - 1)
        if not (raised & curable).any():
            return fit, radius, _SHRINKAGES[steps]
        steps[raised] += 1
        fit = _regressions(z, around, order, order, _SHRINKAGES[steps])
        radius = _spectral_radius(np.where(usable[:, None], fit.coefficients, 0), weights)


def _own_radius(terms: Array) -> Array:
    return np.array([checks.largest_root([1, *-row[::2]]) for row in terms])


def _best_order(z: Array, around: Array) -> int:
    criteria = []
    for order in range(1, _MOST_ORDER + 1):
        fit = _regressions(z, around, order, _MOST_ORDER)
        size = count_present(fit.residuals)
        each = size * np.log(fit.squares + 1e-300) + 4 * order
        criteria.append(each[(size > 2 * _MOST_ORDER + _SPARE_VALUES) & (nanstd(z) > 1e-9)].sum())
    return int(np.argmin(criteria)) + 1


def _spectral_radius(terms: Array, weights: sparse.csr_array) -> Array:
    """For each site, that of its connected network: exact for a small one, else by iteration.

    A site that is explosive by itself is given its own radius, and does not condemn the rest.
    """
    own = _own_radius(terms)
    terms, size, order = terms * (own < 1)[:, None], len(terms), terms.shape[1] // 2
    top = [
        sparse.diags_array(a) + sparse.diags_array(b) @ weights
        for a, b in zip(terms.T[::2], terms.T[1::2], strict=True)
    ]
    companion = sparse.vstack(
        [sparse.hstack(top), sparse.eye_array(size * (order - 1), size * order)], "csr"
    )
    networks, member = sparse.csgraph.connected_components(weights, directed=False)
    states, vector, growth = np.tile(member, order), np.ones(size * order), np.zeros(networks)
    for step in range(300):
        vector = companion @ vector
        lengths = np.sqrt(np.bincount(states, vector**2)) + 1e-300
        vector /= lengths[states]
        growth += np.log(lengths) * (step >= 100) / 200
    radius = np.exp(growth)
    for network in np.flatnonzero(np.bincount(states) <= _EXACT_STATES):
        rows = np.flatnonzero(states == network)
        radius[network] = np.abs(np.linalg.eigvals(companion[rows][:, rows].toarray())).max()
    return np.where(own < 1, radius[member], own)

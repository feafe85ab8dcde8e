"""GSTAR's regressions: choosing their order, fitting them, and keeping the network stable.

A site's coefficients are in the order a1, b1, a2, b2 and so on, where a_k is the slope on the
site's own value k steps earlier, and b_k is that on its neighbours' weighted mean.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from hydrodask.core.arrays import Array, copy_gaps, count_present, filled, nanstd, ratio, shifted
from hydrodask.core.blocks import BATCH_SITES
from hydrodask.models.marginal import MIN_SPREAD
from hydrodask.stats.regression import LeastSquares
from hydrodask.stats.series_checks import largest_root

MAX_ORDER = 5
"""The largest order that is tried when the user gives none."""
SPARE_VALUES = 10
"""The degrees of freedom that a site's regression needs."""

# The ridge penalties that are tried in turn on an explosive network.
_SHRINKAGES = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 10, 1e6])
# A network with more states than this gets its spectral radius by power iteration.
_MAX_EXACT_STATES = 400
_BURN_IN_ITERATIONS = 100
_AVERAGED_ITERATIONS = 200


@dataclass(frozen=True)
class NetworkRegression:
    """The series of a network, from which each site's regression is fitted."""

    z: Array
    """(site, time)"""
    neighbour_mean: Array
    """(site, time): W z, taken over the neighbours that report."""
    matrix: sparse.csr_array
    """(site, site): the weights W."""

    @classmethod
    def from_series(cls, z: Array, matrix: sparse.csr_array) -> "NetworkRegression":
        reporting_weight = matrix @ (~np.isnan(z)).astype(float)
        return cls(z, ratio(matrix @ filled(z), reporting_weight, otherwise=0), matrix)

    def choose_order(self) -> int:
        """Return the order p with the least AIC, summed over the sites that can be fitted.

        A site's AIC is n ln(S) + 4 p, for n residuals with the sum of squares S.
        """
        has_spread = nanstd(self.z) > MIN_SPREAD
        totals = []
        for order in range(1, MAX_ORDER + 1):
            fit = self.fit(order, sample_order=MAX_ORDER)
            size = count_present(fit.residuals)
            aic = size * np.log(fit.squares + 1e-300) + 4 * order
            long_enough = size > 2 * MAX_ORDER + SPARE_VALUES
            totals.append(aic[long_enough & has_spread].sum())
        return int(np.argmin(totals)) + 1

    def fit(
        self, order: int, sample_order: int | None = None, shrinkage: Array | None = None
    ) -> LeastSquares:
        """Fit every site by least squares, or by ridge regression with a (site,) `shrinkage`.

        With a `sample_order`, only the dates that a model of that order could use are fitted. The
        sites go in batches, which bounds the memory.
        """
        batches = []
        for start in range(0, len(self.z), BATCH_SITES):
            rows = slice(start, start + BATCH_SITES)
            design = np.stack(self._regressors(sample_order or order, rows), axis=1)
            y = copy_gaps(self.z[rows], design.sum(axis=1))
            design = design[:, : 2 * order]
            if shrinkage is None:
                batches.append(LeastSquares.fit(y, design))
            else:
                batches.append(_ridge_on_neighbours(y, design, shrinkage[rows]))
        return _concatenate_fits(batches)

    def residuals(self, coefficients: Array) -> Array:
        """Return the (site, time) residuals under (site, term) coefficients."""
        regressors = self._regressors(order=coefficients.shape[1] // 2, rows=slice(None))
        expected = sum(coefficients[:, term, None] * x for term, x in enumerate(regressors))
        return self.z - expected

    def stabilise(self, fit: LeastSquares, usable: Array) -> tuple[LeastSquares, Array, Array]:
        """Return a stable fit if there is one, and each site's spectral radius and shrinkage.

        In a dense network a site and its neighbours' mean are nearly collinear, and the noise in
        their terms adds up to an explosive whole. The neighbours' terms are then shrunk, towards
        each site's own autoregression, until the radius is halfway from 1 to the largest radius of
        those autoregressions. A fit that is stable already is left alone.
        """
        order = fit.coefficients.shape[1] // 2
        shrinkage_index = np.zeros(len(self.z), int)
        radius = self._spectral_radius(fit.coefficients, usable)
        if not (radius[usable] >= 1).any():
            return fit, radius, _SHRINKAGES[shrinkage_index]

        without_neighbours = replace(self, neighbour_mean=np.zeros(self.z.shape))
        radius_alone = _own_radius(without_neighbours.fit(order).coefficients)
        curable = usable & (radius_alone < 1)
        target = (1 + radius_alone[curable].max(initial=0)) / 2
        while True:
            limit = np.where(shrinkage_index > 0, target, 1)
            shrink_more = usable & (radius >= limit) & (shrinkage_index < len(_SHRINKAGES) - 1)
            if not (shrink_more & curable).any():
                return fit, radius, _SHRINKAGES[shrinkage_index]
            shrinkage_index[shrink_more] += 1
            fit = self.fit(order, shrinkage=_SHRINKAGES[shrinkage_index])
            radius = self._spectral_radius(fit.coefficients, usable)

    def _regressors(self, order: int, rows: slice) -> list[Array]:
        """Return the (site, time) regressor of each term, for some of the sites."""
        regressors = []
        for lag in range(1, order + 1):
            regressors += [shifted(self.z[rows], lag), shifted(self.neighbour_mean[rows], lag)]
        return regressors

    def _spectral_radius(self, coefficients: Array, usable: Array) -> Array:
        """Return for each site the spectral radius of the connected network that it belongs to.

        A site that is explosive by itself is given its own radius, and does not condemn the rest.
        """
        coefficients = np.where(usable[:, None], coefficients, 0)
        own_radius = _own_radius(coefficients)
        stable_alone = own_radius < 1
        companion = _companion_matrix(coefficients * stable_alone[:, None], self.matrix)

        _, site_network = sparse.csgraph.connected_components(self.matrix, directed=False)
        state_network = np.tile(site_network, coefficients.shape[1] // 2)
        radius = _radius_by_power_iteration(companion, state_network)
        for network in np.flatnonzero(np.bincount(state_network) <= _MAX_EXACT_STATES):
            states = np.flatnonzero(state_network == network)
            eigenvalues = np.linalg.eigvals(companion[states][:, states].toarray())
            radius[network] = np.abs(eigenvalues).max()
        return np.where(stable_alone, radius[site_network], own_radius)


def _ridge_on_neighbours(y: Array, design: Array, shrinkage: Array) -> LeastSquares:
    """Fit with a penalty on each b, of `shrinkage` times its regressor's sum of squares."""
    used = filled(copy_gaps(design, y[:, None]))
    penalty_roots = np.sqrt(shrinkage[:, None] * np.vecdot(used, used))
    # A penalty is one more observation, which says that the term is zero.
    neighbour_terms = np.eye(design.shape[1])[:, 1::2]
    extra_design = penalty_roots[..., None] * neighbour_terms
    extra_y = np.where(extra_design.any(axis=1), 0, np.nan)
    fit = LeastSquares.fit(np.hstack([y, extra_y]), np.concatenate([design, extra_design], axis=-1))
    return replace(
        fit,
        residuals=fit.residuals[:, : y.shape[1]],
        freedom=fit.freedom - count_present(extra_y),
    )


def _concatenate_fits(fits: list[LeastSquares]) -> LeastSquares:
    """Join the fits of several batches of sites into one."""
    arrays = {}
    for field in fields(LeastSquares):
        arrays[field.name] = np.concatenate([getattr(fit, field.name) for fit in fits])
    return LeastSquares(**arrays)


def _own_radius(coefficients: Array) -> Array:
    """Return the spectral radius of each site's autoregression, without its neighbours' terms."""
    return np.array([largest_root([1, *-own_slopes]) for own_slopes in coefficients[:, 0::2]])


def _companion_matrix(coefficients: Array, matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix that moves the stacked state (z[t], z[t-1], ...) on by one step."""
    sites, terms = coefficients.shape
    order = terms // 2
    by_lag = [
        sparse.diags_array(a) + sparse.diags_array(b) @ matrix
        for a, b in zip(coefficients.T[0::2], coefficients.T[1::2], strict=True)
    ]
    shift_down = sparse.eye_array(sites * (order - 1), sites * order)
    return sparse.vstack([sparse.hstack(by_lag), shift_down], format="csr")


def _radius_by_power_iteration(companion: sparse.csr_array, state_network: Array) -> Array:
    """Estimate each network's spectral radius as the mean growth of a vector under the matrix."""
    vector = np.ones(len(state_network))
    mean_log_growth = np.zeros(state_network.max() + 1)
    for iteration in range(_BURN_IN_ITERATIONS + _AVERAGED_ITERATIONS):
        vector = companion @ vector
        lengths = np.sqrt(np.bincount(state_network, weights=vector**2)) + 1e-300
        vector /= lengths[state_network]
        if iteration >= _BURN_IN_ITERATIONS:
            mean_log_growth += np.log(lengths) / _AVERAGED_ITERATIONS
    return np.exp(mean_log_growth)

"""The generalised space-time autoregression of a network."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy import sparse

from hydrodask.core.arrays import (
    Array,
    Arrays,
    carried_forward,
    copy_gaps,
    correlation,
    count_present,
    filled,
    nanmean,
    nanstd,
    shifted,
    take,
)
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status, first_status
from hydrodask.models.arima import transforms
from hydrodask.models.arima.box_cox import BoxCoxModel
from hydrodask.models.marginal import MIN_SPREAD, YEARS_FOR_CLIMATE
from hydrodask.models.network.gstar_checks import list_neighbours, space_time_correlograms
from hydrodask.models.network.gstar_estimate import MAX_ORDER, SPARE_VALUES, NetworkRegression
from hydrodask.models.network.neighbours import check_positions
from hydrodask.models.network.spatial_weights import (
    PairTable,
    WeightScheme,
    max_neighbours,
    require_rows,
    spatial_weights,
)
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import (
    COEFFICIENT_OUTPUTS,
    FutureSteps,
    Record,
    output_terms,
    warn_if_set,
)
from hydrodask.models.site_diagnostics import SiteDiagnostics
from hydrodask.stats import series_checks as checks
from hydrodask.stats.regression import coefficient_table

# Gaps in this many steps at the end of the record take what the model expected of them.
_BRIDGED_STEPS = 30
_MAX_RESIDUAL_LAG = 4


class Gstar(BoxCoxModel):
    """Generalised space-time autoregression: each site follows its own and its neighbours' past.

    The vector z of all the sites at step t is

        z[t] = sum over k of (diag(a_k) + diag(b_k) W) z[t-k] + e[t]

    where k runs from 1 to `order`, each row of W holds a site's weights for its neighbours, and e
    is a shock. With differences, z is the change in the transformed values. Without, it is their
    anomaly from the season's mean.

    Each site's a and b are fitted by least squares. If that fit is explosive, as it often is in a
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
        **transforms.TRANSFORM_OUTPUTS,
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
    transform: transforms.TransformName | None = None
    """none, root, log, box-cox or normal-scores. By default log for flow and root for rain."""
    weights: WeightScheme | PairTable = "inverse-distance"
    """inverse-distance, distance-share, uniform, binary (the nearest neighbour alone),
    cross-correlation, or your own square table by site name."""
    distances: PairTable | None = None
    """Kilometres between sites, such as along the river, in place of their coordinates."""
    neighbours: int = Field(12, ge=1, le=200)
    """The most that a site has under a scheme, which keeps large networks sparse."""

    def for_sites(self, sites: Sites) -> Self:
        if isinstance(self.weights, dict):
            require_rows(self.weights, sites.names(), "weights")
        elif self.distances:
            require_rows(self.distances, sites.names(), "distances")
        else:
            weights_use_distance = self.weights not in ("uniform", "cross-correlation")
            must_choose_neighbours = sites.size > self.neighbours + 1
            check_positions(
                self.name,
                sites,
                required=weights_use_distance or must_choose_neighbours,
                alternative="set the model's 'distances' or its own 'weights'",
            )
        return self

    def check_settings(self, sites: Sites, axis: TimeAxis, has_indices: bool) -> None:
        super().check_settings(sites, axis, has_indices)
        if isinstance(self.weights, dict):
            warn_if_set(self, ("distances", "neighbours"), "with a table of your own weights")

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        terms = []
        for lag in range(1, self._max_order + 1):
            terms += [f"a{lag}", f"b{lag}"]
        slots = max_neighbours(self.weights) if isinstance(self.weights, dict) else self.neighbours
        return {
            "term": np.array(terms, dtype=object),
            "neighbour": np.arange(slots) + 1,
            "residual_lag": np.arange(_MAX_RESIDUAL_LAG + 1),
        }

    def transform_parameters(self, record: Record) -> Arrays:
        powers = self._stated_powers(record)
        return transforms.fit_transform(self._chosen_transform(record), record, powers=powers)

    def fit(self, record: Record) -> Arrays:
        transform = self._chosen_transform(record)
        fitted = self.transform_parameters(record)
        by_season = record.axis.by_season(transforms.forward(transform, fitted, record))
        means = nanmean(by_season)
        fitted["level"] = copy_gaps(0.0, means) if self._takes_differences(record) else means

        _, z = self._anomalies_and_z(fitted, record)
        neighbours, weights = self._spatial_weights(record, z)
        regression = NetworkRegression.from_series(z, _weight_matrix(neighbours, weights))
        order = self.order or regression.choose_order()
        fit = regression.fit(order)

        years = count_present(by_season).max(axis=1)
        too_short = (fit.freedom < SPARE_VALUES) | (years < YEARS_FOR_CLIMATE)
        no_spread = ~(nanstd(z) > MIN_SPREAD) | fit.singular
        status = first_status((too_short, Status.TOO_SHORT), (no_spread, Status.NO_SPREAD))
        usable = status == Status.OK
        fit, radius, shrinkage = regression.stabilise(fit, usable)
        status[usable & (radius >= 1)] = Status.UNSTABLE

        # The terms of lags beyond the chosen order are NaN.
        all_terms = np.arange(2 * self._max_order)
        coefficients = take(fit.coefficients, all_terms)
        errors = take(fit.errors, all_terms)
        _, ljung_box_p = checks.ljung_box(
            fit.residuals, checks.ljung_box_lags(record.axis), np.array(order)
        )
        return {
            **fitted,
            **coefficient_table(coefficients, errors, fit.freedom),
            "weight": weights,
            "order": np.full(len(record), order),
            "spectral_radius": radius,
            "shrinkage": shrinkage,
            "ljung_box_p": ljung_box_p,
            "cross_correlation": _residual_cross_correlations(fit.residuals, neighbours),
            "fit_status": status,
        }

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        anomalies, z = self._anomalies_and_z(fitted, record)
        training_z = z[:, : record.trained]
        neighbours, _ = self._spatial_weights(record, training_z)
        matrix = _weight_matrix(neighbours, fitted["weight"])
        has_fit = fitted["fit_status"] == Status.OK
        coefficients = filled(fitted["coefficient"][:, : 2 * fitted["order"].max()])
        coefficients = np.where(has_fit[:, None], coefficients, 0)

        if future.shocks.seed is None:  # The point forecast needs no residuals.
            shocks = np.zeros((len(record), future.axis.length, 1))
        else:
            residuals = NetworkRegression.from_series(training_z, matrix).residuals(coefficients)
            residuals = take(residuals, np.arange(record.axis.length))
            shocks = future.shocks.draw(residuals, record.axis.cycle, future.axis.length)

        differenced = self._takes_differences(record)
        paths = _continue_anomalies(anomalies, shocks, coefficients, matrix, differenced)
        seasons = future.axis.seasons
        paths += fitted["level"][:, seasons, None]
        return transforms.backward(self._chosen_transform(record), fitted, record, paths, seasons)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        _, z = self._anomalies_and_z(fitted, record)
        neighbours, _ = self._spatial_weights(record, z)
        regression = NetworkRegression.from_series(z, _weight_matrix(neighbours, fitted["weight"]))
        order = int(fitted["order"][site])
        residuals = regression.residuals(filled(fitted["coefficient"][:, : 2 * order]))
        has_fit = fitted["fit_status"] == Status.OK
        of_residuals = NetworkRegression.from_series(
            np.where(has_fit[:, None], residuals, np.nan), regression.matrix
        )
        differenced = self._takes_differences(record)
        notes = ["gstar", "gstar_changes" if differenced else "gstar_levels"]
        if fitted["shrinkage"][site] > 0:
            notes.append("gstar_shrunk")
        return SiteDiagnostics(
            notes=tuple(notes),
            order=f"GSTAR({order};1)" + ("-I(1)" if differenced else ""),
            transform=self._chosen_transform(record),
            terms=output_terms(self, fitted, record, site, ["coefficient"]),
            residuals=residuals[site],
            autocorrelation_terms=order,
            correlograms=[
                *space_time_correlograms("network", regression),
                *space_time_correlograms("network_residuals", of_residuals),
            ],
            neighbours=list_neighbours(fitted, record, site, neighbours[site], residuals),
        )

    @property
    def _max_order(self) -> int:
        """The number of lags that a fit lists, used or not."""
        return self.order or MAX_ORDER

    def _chosen_transform(self, record: Record) -> transforms.TransformName:
        """Return the user's transform, or the default for these data."""
        if self.transform:
            return self.transform
        return "log" if record.variable == "flow" else "root"

    def _takes_differences(self, record: Record) -> bool:
        if self.differences is not None:
            return bool(self.differences)
        return record.axis.period == "day" and record.variable == "flow"

    def _spatial_weights(self, record: Record, z: Array) -> tuple[Array, Array]:
        return spatial_weights(self.weights, self.distances, self.neighbours, record, z)

    def _anomalies_and_z(self, fitted: Arrays, record: Record) -> tuple[Array, Array]:
        """Return the transformed values less their `level`, and the series z of the equation."""
        transformed = transforms.forward(self._chosen_transform(record), fitted, record)
        anomalies = transformed - fitted["level"][:, record.axis.seasons]
        if self._takes_differences(record):
            return anomalies, anomalies - shifted(anomalies, 1)
        return anomalies, anomalies


def _weight_matrix(neighbours: Array, weights: Array) -> sparse.csr_array:
    """Return the (site, site) matrix W, from (site, neighbour) rows and weights."""
    sites, slots = np.nonzero((neighbours >= 0) & (weights > 0))
    size = len(neighbours)
    columns = neighbours[sites, slots]
    return sparse.csr_array((weights[sites, slots], (sites, columns)), shape=(size, size))


def _residual_cross_correlations(residuals: Array, neighbours: Array) -> Array:
    """Return (site, neighbour, lag) correlations of residuals with a neighbour's earlier ones."""
    correlations = np.full((*neighbours.shape, _MAX_RESIDUAL_LAG + 1), np.nan)
    used_slots = np.flatnonzero((neighbours >= 0).any(axis=0))
    for lag in range(_MAX_RESIDUAL_LAG + 1):
        earlier = shifted(residuals, lag)
        for slot in used_slots:
            correlations[:, slot, lag] = correlation(residuals, earlier[neighbours[:, slot]])
    correlations[neighbours < 0] = np.nan
    return correlations


def _continue_anomalies(
    anomalies: Array,
    shocks: Array,
    coefficients: Array,
    matrix: sparse.csr_array,
    differenced: bool,
) -> Array:
    """Continue (site, time) anomalies under (site, lead, member) shocks, and return the paths."""
    sites, length = anomalies.shape
    own_slopes = coefficients[:, 0::2]
    neighbour_slopes = coefficients[:, 1::2]
    order = own_slopes.shape[1]

    def expected_z(recent: list[Array]) -> Array:
        """Return the next z without its shock, from the latest ones, newest first."""
        terms = (
            own_slopes[:, index, None] * z + neighbour_slopes[:, index, None] * (matrix @ z)
            for index, z in enumerate(recent)
        )
        return np.asarray(sum(terms))

    # Run through the end of the record, so that its gaps take what the model expected of them.
    first_step = max(length - _BRIDGED_STEPS - order, 1)
    anomaly = carried_forward(anomalies[:, :first_step])[:, -1:]
    recent = [np.zeros((sites, 1))] * order
    for step in range(first_step, length):
        previous = anomaly
        expected = expected_z(recent) + previous if differenced else expected_z(recent)
        observed = anomalies[:, step, None]
        anomaly = np.where(np.isnan(observed), expected, observed)
        z = filled(anomaly - previous) if differenced else anomaly
        recent = [z, *recent[:-1]]

    paths = np.empty(shocks.shape)
    for lead in range(shocks.shape[1]):
        z = expected_z(recent) + shocks[:, lead]
        anomaly = z + anomaly if differenced else z
        paths[:, lead] = anomaly
        recent = [z, *recent[:-1]]
    return paths

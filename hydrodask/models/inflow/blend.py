"""The default forecast of a river: two models, weighted by how each did on its own record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from hydrodask.core.arrays import Array, Arrays, count_present, filled, paired, ratio
from hydrodask.core.blocks import Output
from hydrodask.core.periods import TimeAxis
from hydrodask.core.status import Status
from hydrodask.models.climatology import Climatology
from hydrodask.models.inflow.persistence import FLOW_PREDICTORS, Persistence, pad_slopes
from hydrodask.models.inflow.shifting_errors import ShiftingErrors
from hydrodask.models.inflow.transfer_function import TransferFunction
from hydrodask.models.marginal import to_scores
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record
from hydrodask.models.site_diagnostics import SiteDiagnostics, list_terms


class _ShiftingTransfer(TransferFunction):
    """The blend's transfer function, which follows shifts of level as its regression does."""

    def _draw_innovations(
        self, residuals: Array, rain_effects: Array, axis: TimeAxis, future: FutureSteps
    ) -> Array:
        errors = ShiftingErrors(residuals[None], rain_effects[None], axis)
        return np.asarray(errors.lasting(future)[0] + errors.passing(future)[0])


_CLIMATOLOGY = Climatology()
# A search for the orders would take twenty times as long, in every refit of a track record.
_TRANSFER = _ShiftingTransfer(order=(1, 1, 0), noise=(1, 0))
# With fewer past forecasts than this to compare, the transfer function gets no weight.
_MIN_CASES = 30


class RiverBlend(Model):
    """A river's flow from its own past and, where `inputs` are given, from its basin's rain.

    One part, R, regresses the flow's normal score on earlier flow and on the rain, season by
    season. The other, T, is a `transfer-function` of low order. Each member's flow is

        flow = (w sqrt(T) + (1 - w) sqrt(R))²

    To find the weight w, both parts forecast each past step from the one before, with its rain
    unknown. Then w is the share, from 0 to 1, whose blend of their normal scores would have had the
    least squared error. A site with no rain has the regression alone: its own persistence.

    Both parts follow slow shifts of the river's level, as in a drought of many years. Each adds a
    mean of its own errors in the last few years to its forecast, and each member has a lasting
    shock for what is not known of that mean. This needs no new fit: `update` is enough.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. Operational Research
    Quarterly 20(4), 451-468.

    Examples
    --------
    >>> import numpy as np, xarray as xr, hydrodask as hd
    >>> time = xr.date_range("1991", periods=360, freq="MS")
    >>> rain = xr.DataArray(np.random.default_rng(0).gamma(4, 40, 360), {"time": time})
    >>> flow = rain.rolling(time=4, min_periods=1).mean().rename("flow")
    >>> fitted = hd.fit(flow, hd.models.RiverBlend())
    >>> hd.forecast(fitted, 3, members=50).shape
    (50, 3)
    """

    name: ClassVar[str] = "river-blend"
    costly: ClassVar[bool] = True
    outputs: ClassVar[Mapping[str, Output]] = {
        **_CLIMATOLOGY.outputs,
        **_TRANSFER.outputs,
        "slope": Output(("season", "predictor"), "of the flow's normal score"),
        "transfer_share": Output((), "weight of the transfer function in the blend", "1"),
    }

    rain: bool = False
    """Use the rain that is given as `inputs`. Giving any sets this."""

    @property
    def uses_inputs(self) -> bool:
        return self.rain

    def given_inputs(self) -> Self:
        return self.model_copy(update={"rain": True})

    def labels(self, axis: TimeAxis, indices: Regressors | None) -> dict[str, Any]:
        return {
            **_CLIMATOLOGY.labels(axis, indices),
            **_TRANSFER.labels(axis, indices),
            "predictor": np.array(FLOW_PREDICTORS, dtype=object),
        }

    def fit(self, record: Record) -> Arrays:
        climatology = _CLIMATOLOGY.fit(record)
        climate = climatology["climate"]
        regression = Persistence(record, climate)
        slopes, regression_scores = regression.fit()

        if record.inputs is None:
            record = replace(record, inputs=np.full(record.values.shape, np.nan))
        transfer = _TRANSFER.fit(record)
        transfer_scores = to_scores(climate, _TRANSFER.foreseen(transfer, record), record.axis)

        share = _best_transfer_share(regression.scores(), regression_scores, transfer_scores)
        # Climatology's `fit_status` is the one kept, since the regression needs nothing more.
        return transfer | climatology | {"slope": slopes, "transfer_share": share}

    def update(self, fitted: Arrays, record: Record) -> Arrays:
        return {"slope": pad_slopes(fitted["slope"])}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        slopes = pad_slopes(fitted["slope"])
        by_regression = Persistence(record, fitted["climate"]).simulate(slopes, future)
        uses_transfer = fitted["transfer_share"] > 0
        if not uses_transfer.any():
            return by_regression

        # The transfer function simulates only the sites that are marked OK, and leaves NaN.
        status = np.where(uses_transfer, Status.OK, Status.FELL_BACK)
        by_transfer = _TRANSFER.simulate(fitted | {"fit_status": status}, record, future)
        by_transfer = by_transfer.clip(min=0)
        share = fitted["transfer_share"][:, None, None]
        blended = (share * np.sqrt(by_transfer) + (1 - share) * np.sqrt(by_regression)) ** 2
        return np.where(np.isnan(by_transfer), by_regression, blended)

    def diagnose_site(self, fitted: Arrays, record: Record, site: int) -> SiteDiagnostics:
        labels = self.labels(record.axis, record.indices)
        slopes = {"coefficient": pad_slopes(fitted["slope"])}
        terms = list_terms(slopes, site, "coefficient", self.outputs["slope"], labels)
        # With no rain, the rain's slopes are exactly zero.
        terms = [term for term in terms if term["coefficient"]]
        if not fitted["transfer_share"][site] > 0:
            notes = ("river_blend", "shifting_level", "regression_alone")
            figures = {"delay": np.nan, "gain": np.nan}
            return SiteDiagnostics(notes, transform="normal-scores", terms=terms, figures=figures)
        transfer = _TRANSFER.diagnose_site(fitted, record, site)
        return replace(
            transfer,
            notes=("river_blend", "shifting_level", "blended_transfer", *transfer.notes),
            terms=[*transfer.terms, *terms],
            residuals=None,
            autocorrelation_terms=0,
        )


def _best_transfer_share(observed: Array, by_regression: Array, by_transfer: Array) -> Array:
    """Return each site's least-squares weight of the transfer function, from (site, time) scores.

    It is the slope of the regression's errors on the difference between the two forecasts.
    """
    errors, differences = paired(observed - by_regression, by_transfer - by_regression)
    covariation = filled(errors * differences).sum(axis=1)
    variation = filled(differences**2).sum(axis=1)
    share = ratio(covariation, variation, otherwise=0).clip(0, 1)
    return np.where(count_present(errors) >= _MIN_CASES, share, 0)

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
from hydrodask.models.inflow.persistence import PREDICTORS, Persistence
from hydrodask.models.inflow.transfer_function import TransferFunction
from hydrodask.models.marginal import to_scores
from hydrodask.models.predictors.protocol import Regressors
from hydrodask.models.protocol import FutureSteps, Model, Record

_CLIMATE = Climatology()
# A search for the orders would take twenty times as long, in every refit of a track record.
_TRANSFER = TransferFunction(order=(1, 1, 0), noise=(1, 0))
_FEWEST_CASES = 30


class RiverBlend(Model):
    """A river's flow from its own past and, where `inputs` are given, from its basin's rain.

    One part regresses the flow's normal score on earlier flow and on the rain, season by season.
    The other is a `transfer-function` of low order. Both forecast each past step from the one
    before, with its rain unknown, and are blended in the shares that would have erred least. A
    site with no rain has the first alone: its own persistence.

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
        **_CLIMATE.outputs,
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
        own = {"predictor": np.array(PREDICTORS, dtype=object)}
        return _CLIMATE.labels(axis, indices) | _TRANSFER.labels(axis, indices) | own

    def fit(self, record: Record) -> Arrays:
        climate = _CLIMATE.fit(record)
        regression = Persistence(record, climate["climate"])
        slopes, regressed = regression.fit()
        if record.inputs is None:
            record = replace(record, inputs=np.full(record.values.shape, np.nan))
        transfer = _TRANSFER.fit(record)
        filtered = to_scores(climate["climate"], _TRANSFER.foreseen(transfer, record), record.axis)
        errors, apart = paired(regression.scores() - regressed, filtered - regressed)
        share = ratio(filled(errors * apart).sum(1), filled(apart**2).sum(1), 0)
        share = np.where(count_present(errors) >= _FEWEST_CASES, share.clip(0, 1), 0)
        return transfer | climate | {"slope": slopes, "transfer_share": share}

    def simulate(self, fitted: Arrays, record: Record, future: FutureSteps) -> Array:
        paths = Persistence(record, fitted["climate"]).simulate(fitted["slope"], future)
        share = fitted["transfer_share"][:, None, None]
        if not (share > 0).any():
            return paths
        status = np.where(share[:, 0, 0] > 0, Status.OK, Status.FELL_BACK)
        filtered = _TRANSFER.simulate(fitted | {"fit_status": status}, record, future).clip(0)
        blended = (share * np.sqrt(filtered) + (1 - share) * np.sqrt(paths)) ** 2
        return np.where(np.isnan(filtered), paths, blended)

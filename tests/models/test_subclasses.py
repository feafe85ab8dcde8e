"""A user's own model runs wherever a built-in one does."""

import json

import dask
import numpy as np
import pytest
import xarray as xr

import hydrodask as hd
from hydrodask.models import Climatology, Kalman
from hydrodask.models.protocol import USER_CLASSES
from tests.support import gauges, noise_index


class Constant(Climatology):
    amount: float = 7.0

    def simulate(self, fitted, record, future):
        return np.full_like(super().simulate(fitted, record, future), self.amount)


def constant_class(amount):
    class Made(Climatology):
        def simulate(self, fitted, record, future):
            return np.full_like(super().simulate(fitted, record, future), amount)

    return Made


@pytest.mark.parametrize(
    "model", [Constant(amount=3), constant_class(3)(), Kalman(model=Constant(amount=3), memory=12)]
)
def test_a_subclass_runs_through_every_step(model):
    rain = gauges(2)
    # Too few recent errors for a Kalman correction.
    rain[-24::2] = np.nan
    fitted = hd.fit(rain[:-3], model)
    assert (hd.forecast(fitted, 2) == 3).all()
    assert (hd.predict(hd.update(fitted, rain), 2) == 3).all()
    past = hd.hindcast(rain, model, start="2010-03", end="2010-04", horizon=1, members=4)
    assert (past.forecast == 3).all()


def test_classes_of_one_name_and_their_parent_are_kept_apart():
    rain = gauges(2).chunk(station=1)
    models = constant_class(1)(), constant_class(2)(), Climatology()
    one, two, parent = dask.compute(*(hd.forecast(hd.fit(rain, model), 1) for model in models))
    assert (one == 1).all()
    assert (two == 2).all()
    assert parent.mean() > 100


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_a_stored_fit_needs_its_class(tmp_path, monkeypatch):
    hd.fit(gauges(2), constant_class(5)()).to_zarr(tmp_path / "fit.zarr")
    stored = xr.open_zarr(tmp_path / "fit.zarr")
    monkeypatch.delitem(USER_CLASSES, json.loads(stored.attrs["model"])["class"])
    with pytest.raises(hd.HydrodaskError, match="Made, which is not defined here"):
        hd.forecast(stored, 1)
    constant_class(5)
    assert (hd.forecast(stored, 1) == 5).all()


class Echo(Climatology):
    """Written against the released names: it forecasts 100 plus the index's last value."""

    @property
    def uses_indices(self):
        return not super().uses_indices

    def labels(self, axis, indices):
        given = [] if indices is None else list(indices.names[: len(indices.values)])
        return super().labels(axis, indices=indices) | {"given": given}

    def simulate(self, fitted, record, future):
        last = record.indices.at(record.axis)[0, -1]
        return np.full_like(super().simulate(fitted, record, future), 100 + last)


def test_a_subclass_that_reads_indices_as_released_still_gets_them():
    rain = gauges(2)
    index = noise_index(rain)
    fitted = hd.fit(rain, Echo(), indices=index)
    assert fitted.given.values.tolist() == ["noise"]
    np.testing.assert_allclose(hd.predict(fitted, 1), 100 + index.noise[-1].item(), rtol=1e-6)
    assert not hd.fit(rain, Echo()).given.size
    assert hd.models.Teleconnection().uses_ocean_and_guidance

"""The SPEI of a job or an outlook: as observed, and ahead with the normal evaporation."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.protocol import DroughtIndex, IndexPlan, RainRecord
from hydrodask.analysis.indices.spei import (
    SPEI_OUTPUTS,
    evaporation_totals,
    require_evaporation,
    spei_method,
    spei_plan,
)
from hydrodask.analysis.indices.spi import spi_history
from hydrodask.analysis.indices.spi_fit import DROUGHT, SpiMethod
from hydrodask.analysis.indices.sums import calibration_sample, joined_sums
from hydrodask.analysis.indices.weather import Weather
from hydrodask.analysis.settings import Spi
from hydrodask.core.arrays import Arrays, copy_gaps, nanmean
from hydrodask.core.blocks import BlockPlan, Output
from hydrodask.core.caveats import Caveat
from hydrodask.core.execution import Executor
from hydrodask.core.options import Period
from hydrodask.core.periods import TimeAxis
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.core.windows import Window
from hydrodask.stats.ensemble import SortedEnsemble
from hydrodask.stats.intervals import QUANTILE_LEVELS

_OUTPUTS = SPEI_OUTPUTS | {
    "pet_used": Output(("lead",), "potential evaporation; ahead, the normal", "mm"),
    "spei_quantiles": Output(("scale", "lead", "quantile"), "SPEI, with normal evaporation", "1"),
    "p_spei_drought": Output(("scale", "lead"), "chance of SPEI <= -1; not verified", "1"),
}


@dataclass(frozen=True)
class Spei(DroughtIndex):
    """The SPEI as a DroughtIndex, with the temperature or evaporation that it is computed from."""

    name: ClassVar[str] = "spei"
    inputs: ClassVar[tuple[str, ...]] = ("pet",)

    weather: Weather

    @classmethod
    def from_evaporation(cls, pet: xr.DataArray, period: Period) -> "Spei":
        """Take a user's array of potential evaporation, which is by `period` or a shorter one."""
        series = evaporation_totals(pet)
        series.sites.refuse_extra_dims("the SPEI")
        totals = to_period(series, period).compute()
        evaporation = SiteSeries.from_array(totals)
        require_evaporation(evaporation.data.values)
        return cls(Weather({"evaporation": evaporation}))

    @property
    def method(self) -> str:
        return self.weather.method

    def history_plan(self, rain: RainRecord, settings: Spi, executor: Executor) -> IndexPlan:
        pet, fit_method = self._evaporation_and_method(rain, settings, executor)
        plan = spei_plan(rain.series, pet, settings.scales, fit_method, keep_pet=True)
        balance = rain.series.data.variable.astype(float) - pet.variable
        return IndexPlan(
            plan=replace(plan, attrs={**plan.attrs, "pet_method": self.method}),
            series=replace(rain.series, data=rain.series.data.copy(data=balance.data)),
            method=replace(fit_method, no_leap=rain.series.no_leap),
        )

    def outlook(
        self, rain: RainRecord, members: xr.DataArray, settings: Spi, executor: Executor
    ) -> xr.Dataset:
        pet, fit_method = self._evaporation_and_method(rain, settings, executor)
        sites = rain.series.sites
        inputs = {
            "observed": rain.series.data,
            "pet": pet,
            "paths": sites.wrap(members.values, "ahead", "member"),
        }
        work = partial(_outlook_block, rain.series.axis, settings.scales, fit_method)
        result = BlockPlan(work, inputs, sites, _OUTPUTS).dataset()
        attrs = {"pet_method": self.method, "spei_calibration": list(fit_method.calibration)}
        return xr.Dataset({name: result[name].variable for name in _OUTPUTS}, attrs=attrs)

    def describe(self) -> list[str]:
        return [
            f"For SPEI, {name}: {record.axis.span} at {record.sites.size:,} sites; the mean "
            f"{record.axis.period} has {float(record.data.mean()):.1f} {record.attrs['units']}."
            for name, record in self.weather.records.items()
        ]

    def remarks(self) -> list[str]:
        if self.method == "given":
            return []
        return [f"Evaporation is by the formula of {self.method.title()}."]

    def _evaporation_and_method(
        self, rain: RainRecord, settings: Spi, executor: Executor
    ) -> tuple[xr.DataArray, SpiMethod]:
        """Return the evaporation on the rain's sites and dates, and how to calibrate the SPEI."""
        axis = rain.series.axis
        weather = self.weather.until(axis)
        fit_method = spei_method(axis, weather.axis, settings.calibration)
        if weather.axis.last < axis.last:
            Caveat(
                "weather_ends_early",
                {"last": Window.single(weather.axis.last, axis.period)},
                f"The temperature or evaporation ({weather.axis.span}) ends before the rain, so "
                "there is no SPEI for the latest months.",
            ).report()
        pet = _evaporation(rain, weather, fit_method.calibration, settings.scales, executor)
        return xr.DataArray(pet.variable), fit_method


def _evaporation(
    rain: RainRecord,
    weather: Weather,
    calibration: tuple[int, int],
    scales: tuple[int, ...],
    executor: Executor,
) -> xr.DataArray:
    """Return the evaporation at the rain's sites, or over its areas if it has any.

    An area's evaporation is averaged from the sites, as its rain is. If the weather is given by
    basin, or reaches none of the sites, each area takes a station by its own name or centre.
    """
    areas = rain.areas
    if areas is None:
        return weather.evaporation_at(rain.series, calibration, scales, executor).data
    area_labels = {*areas.basins.ids, *areas.basins.names}
    is_by_basin = not weather.sites.is_grid and area_labels.issuperset(weather.sites.names())
    if is_by_basin or not weather.serves(rain.at_sites.sites):
        lat, lon = areas.positions(rain.at_sites.sites).T
        at_centres = rain.series.data.assign_coords(lat=("basin", lat), lon=("basin", lon))
        series = weather.evaporation_at(
            SiteSeries.from_array(at_centres), calibration, scales, executor
        )
    else:
        at_sites = weather.evaporation_at(rain.at_sites, calibration, scales, executor)
        series = areas.history(at_sites, executor, step="basin evaporation").series
    return series.data.compute()


def _outlook_block(
    axis: TimeAxis, scales: tuple[int, ...], method: SpiMethod, block: Arrays
) -> Arrays:
    """Compute _OUTPUTS. Each member's rain is set against the calibration years' evaporation."""
    pet = block["pet"].astype(float)
    balance = block["observed"] - pet
    history, joint_fit = spi_history(balance, axis, scales, method)
    fits = joint_fit.by_scale(len(scales))

    horizon = block["paths"].shape[1]
    seasons = TimeAxis(axis.period, axis.last, horizon + 1).calendar_seasons
    pet_by_lead = nanmean(calibration_sample(pet, axis, method.calibration, seasons))
    pet_by_lead[:, 0] = pet[:, -1]  # Lead 0 has been observed.
    balance_paths = block["paths"] - pet_by_lead[:, 1:, None]
    quantiles = []
    chances = []
    for scale, fit in zip(scales, fits, strict=True):
        scores = fit.score(joined_sums(balance, balance_paths, scale), seasons)
        quantiles.append(SortedEnsemble.from_members(scores).quantiles(QUANTILE_LEVELS))
        share_in_drought = (scores <= DROUGHT).mean(axis=-1)
        chances.append(copy_gaps(share_in_drought, scores[..., 0]))
    return {
        "spei": history["spi"],
        "spei_status": history["spi_status"],
        "pet": pet.astype(np.float32),
        "pet_used": pet_by_lead.astype(np.float32),
        "spei_quantiles": np.stack(quantiles, axis=1).astype(np.float32),
        "p_spei_drought": np.stack(chances, axis=1).astype(np.float32),
    }

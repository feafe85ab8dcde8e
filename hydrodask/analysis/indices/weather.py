"""A job's temperature or evaporation, which has sites of its own, as evaporation at the rain's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy
import xarray as xr

from hydrodask.analysis.indices.evaporation import PET_OUTPUTS, evaporation_of, method_of
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES
from hydrodask.core.arrays import Array, Arrays, filled
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.execution import Executor
from hydrodask.core.geometry import EARTH_KM, unit_vectors
from hydrodask.core.periods import PER_YEAR, TimeAxis, label
from hydrodask.core.sites import Sites, SiteSeries, name_key

REACH_KM = 300
_A_LITTLE_FURTHER_KM = 50
_NEARLY_AS_LONG = 0.75
_NOWHERE = -1


@dataclass(frozen=True)
class Weather:
    records: Mapping[str, SiteSeries]
    """"evaporation" in mm; or what `pet` takes, in degrees C. All have the same sites and dates."""
    lat: float | None = None
    """Of sites that have no position."""

    @property
    def method(self) -> str:
        return method_of(self.records)

    @property
    def axis(self) -> TimeAxis:
        return next(iter(self.records.values())).axis

    @property
    def sites(self) -> Sites:
        return next(iter(self.records.values())).sites

    def until(self, axis: TimeAxis) -> "Weather":
        """In memory, as it stood when the axis ended: without later dates or later stations."""
        if self.axis.period != axis.period or self.axis.start > axis.last:
            return self  # Whoever compares the two records' dates refuses this.
        known = self._select(time=slice(axis.last - self.axis.start + 1))
        if not known._present.any():
            raise HydrodaskError(
                f"The {self._noun} has no value up to {label(axis.last, axis.period)}. Give it "
                "for the years of the rain."
            )
        last = np.flatnonzero(known._present.any(0))[-1]
        kept: dict[str, slice | Array] = {"time": slice(last + 1)}
        if len(self.sites.dims) == 1:
            kept[self.sites.dims[0]] = known._has_data
        return known._select(**kept)

    def serves(self, sites: Sites) -> bool:
        return bool((self._nearest(sites, self._has_data) != _NOWHERE).any())

    def evaporation_at(
        self,
        series: SiteSeries,
        calibration: tuple[int, int],
        scales: Sequence[int],
        executor: Executor,
    ) -> SiteSeries:
        """At the sites and on the dates of the rain."""
        sites = series.sites
        places = self._stations_for(sites, calibration, scales)
        if (places == _NOWHERE).all():
            raise HydrodaskError(
                f"The {self._noun} is at none of the rain's sites or basins, nor within {REACH_KM} "
                f"km. Name its stations as they are named, or set {option('stations')} in "
                f"[{self._noun}]."
            )
        if (unserved := int((places == _NOWHERE).sum())) and not sites.is_grid:
            Caveat(
                "weather_out_of_reach",
                {"count": unserved, "total": sites.size},
                f"No {self._noun} is known near {unserved} of the {sites.size} places: they have "
                "no SPEI.",
            ).report()
        own = filled(self.sites.positions()[places, 0], np.nan if self.lat is None else self.lat)
        lat = sites.positions()[:, 0]
        lat = np.where(np.isnan(lat), own, lat)
        if self.method != "given" and np.isnan(lat).all():
            raise HydrodaskError(
                "Evaporation needs a latitude. Set 'lat' in [temperature] (--lat), or give a table "
                f"of station, lat and lon with {option('stations', 'stations.csv')}."
            )
        used, rows = np.unique(places, return_inverse=True)
        inputs = {"observed": series.data, "row": sites.wrap(rows), "lat": sites.wrap(lat)}
        for name, record in self.records.items():
            table = self.sites.rows(record.data.reindex(time=series.axis.times))[used]
            table[used == _NOWHERE] = np.nan
            inputs[name] = xr.DataArray(table.astype(np.float32), dims=("point", "time"))
        work = partial(_block, series.axis, tuple(self.records))
        plan = BlockPlan(work, inputs, sites, PET_OUTPUTS, shared=frozenset(self.records))
        found = executor.run("evaporation", plan)["pet"].transpose(*series.data.dims)
        data = series.data.copy(data=found.data).drop_attrs(deep=False)
        return replace(series, data=data.assign_attrs(units="mm", period=series.axis.period))

    @property
    def _noun(self) -> str:
        return "evaporation" if self.method == "given" else "temperature"

    @cached_property
    def _present(self) -> Array:
        """(station, time): where every record has a value."""
        rows = [self.sites.rows(record.data) for record in self.records.values()]
        return np.asarray(~np.isnan(rows).any(0))

    @property
    def _has_data(self) -> Array:
        return np.asarray(self._present.any(1))

    def _select(self, **places: slice | Array) -> "Weather":
        records = {}
        for name, record in self.records.items():
            data = record.data.isel(places).compute()
            records[name] = SiteSeries(data, record.axis.head(data.sizes["time"]), Sites.of(data))
        return replace(self, records=records)

    def _stations_for(
        self, sites: Sites, calibration: tuple[int, int], scales: Sequence[int]
    ) -> Array:
        """For each site, the one station whose record it takes. Joining two would make a jump.

        A station that is closed or too short gives way to any other in reach. One that only has a
        recent gap gives way to one that is nearly as near and as long.
        """
        present = self._present
        steps_a_year = PER_YEAR[self.axis.period]
        calibrating = (self.axis.years >= calibration[0]) & (self.axis.years <= calibration[1])
        lengths = present[:, calibrating].sum(1)
        is_long = lengths >= FEWEST_VALUES * steps_a_year
        is_open = present[:, -math.ceil(steps_a_year / 4) :].any(1)
        nearest = self._nearest(sites, self._has_data)
        chosen = nearest
        for wanted in (is_long, is_long & is_open):
            if not wanted[chosen].all():
                found = self._nearest(sites, wanted)
                chosen = np.where(found == _NOWHERE, chosen, found)
        most_km = self._kilometres(sites, chosen) + _A_LITTLE_FURTHER_KM
        least_length = _NEARLY_AS_LONG * lengths[chosen]
        for scale in sorted(scales):
            gives_spei_now = is_long & present[:, -scale:].all(1)
            if gives_spei_now[chosen].all():
                continue
            found = self._nearest(sites, gives_spei_now)
            will_do = (self._kilometres(sites, found) <= most_km) & (lengths[found] >= least_length)
            chosen = np.where(will_do, found, chosen)
        self._report_passed_over(nearest[chosen != nearest])
        gives_every_scale = is_long & present[:, -max(scales) :].all(1)
        self._report_incomplete(chosen[(chosen != _NOWHERE) & ~gives_every_scale[chosen]])
        return chosen

    def _report_passed_over(self, stations: Array) -> None:
        if names := self._names(stations):
            Caveat(
                "weather_passed_over",
                {"names": names},
                f"The {self._noun} at {listed(names)} is too short or lacks the latest months, so "
                "the SPEI takes that of the next nearest place.",
            ).report()

    def _report_incomplete(self, stations: Array) -> None:
        if names := self._names(stations):
            Caveat(
                "weather_incomplete",
                {"names": names},
                f"The {self._noun} at {listed(names)} is too short or lacks recent months, and no "
                "place nearby can stand in. The latest SPEI may be missing there.",
            ).report()

    def _names(self, stations: Array) -> list[str]:
        if not len(stations):
            return []
        names = self.sites.names()
        return [names[station] for station in np.unique(stations)]

    def _kilometres(self, sites: Sites, stations: Array) -> Array:
        """From each site to its station. NaN if it has none, or either has no position."""
        chords = unit_vectors(sites.positions()) - unit_vectors(self.sites.positions()[stations])
        return np.where(stations == _NOWHERE, np.nan, np.linalg.norm(chords, axis=1) * EARTH_KM)

    def _nearest(self, sites: Sites, usable: Array) -> Array:
        """For each site: its namesake among the usable stations, or else the nearest of them.

        A lone station with no position serves all.
        """
        positions = self.sites.positions()
        wanted = sites.positions()
        placed = np.flatnonzero(usable & ~np.isnan(positions).any(1))
        asking = ~np.isnan(wanted).any(1)
        places = np.full(sites.size, _NOWHERE)
        if len(placed) and asking.any():
            tree = scipy.spatial.KDTree(unit_vectors(positions[placed]))
            chord, nearest = tree.query(unit_vectors(wanted[asking]))
            places[asking] = np.where(chord * EARTH_KM <= REACH_KM, placed[nearest], _NOWHERE)
        elif self.sites.size == 1 and usable.all():
            places[:] = 0
        if not (self.sites.is_grid or sites.is_grid):
            named = {name_key(name): at for at, name in enumerate(self.sites.names()) if usable[at]}
            labels = sites.flat("basin_name") if "basin_name" in sites.coords else ()
            for names in (labels, sites.names()):
                for site, name in enumerate(names):
                    places[site] = named.get(name_key(name), places[site])
        return places


def _block(axis: TimeAxis, names: tuple[str, ...], block: Arrays) -> Arrays:
    weather = {name: block[name][block["row"]].astype(float) for name in names}
    return {"pet": evaporation_of(weather, block["lat"], axis).astype(np.float32)}

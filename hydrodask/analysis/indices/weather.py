"""A job's temperature or evaporation, and how it is brought to the sites of the rain.

Here a station is a site or cell of the weather's record, and a site is one of the rain's.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy
import xarray as xr

from hydrodask.analysis.indices.evaporation import PET_OUTPUTS, pet_method, potential_evaporation
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES
from hydrodask.core.arrays import Array, Arrays, filled
from hydrodask.core.blocks import BlockPlan
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, listed, option
from hydrodask.core.execution import Executor
from hydrodask.core.geometry import EARTH_KM, unit_vectors
from hydrodask.core.periods import PER_YEAR, TimeAxis, label
from hydrodask.core.sites import Sites, SiteSeries, name_key

_REACH_KM = 300
# A station with a recent gap gives way to one that is at most this much further, and whose
# calibration record is at least this share of its own.
_MOST_EXTRA_KM = 50
_LEAST_LENGTH_SHARE = 0.75
_NO_STATION = -1


@dataclass(frozen=True)
class Weather:
    """Records of temperature or evaporation, which all have the same stations and dates."""

    records: Mapping[str, SiteSeries]
    """Either "evaporation" in mm, or temperatures in degrees C under the names that `pet` takes."""
    lat: float | None = None
    """The latitude to use where neither a site nor its station has a position."""

    @property
    def method(self) -> str:
        """How evaporation is found: "given", "hargreaves" or "thornthwaite"."""
        return pet_method(self.records)

    @property
    def axis(self) -> TimeAxis:
        return next(iter(self.records.values())).axis

    @property
    def sites(self) -> Sites:
        """The stations, as opposed to the rain's sites that the methods below take."""
        return next(iter(self.records.values())).sites

    def until(self, axis: TimeAxis) -> "Weather":
        """Load the weather as it stood when the axis ended, with no later dates or stations."""
        if self.axis.period != axis.period or self.axis.start > axis.last:
            return self  # `spei_method` refuses this when it compares the two records' dates.
        known = self._select(time=slice(axis.last - self.axis.start + 1))
        if not known._present.any():
            raise HydrodaskError(
                f"The {self._noun} has no value up to {label(axis.last, axis.period)}. Give it "
                "for the years of the rain."
            )
        last_step = np.flatnonzero(known._present.any(axis=0))[-1]
        selection: dict[str, slice | Array] = {"time": slice(last_step + 1)}
        if len(self.sites.dims) == 1:
            selection[self.sites.dims[0]] = known._has_data
        return known._select(**selection)

    def serves(self, sites: Sites) -> bool:
        """Tell whether any of the sites has a station."""
        stations = self._match_stations(sites, self._has_data)
        return bool((stations != _NO_STATION).any())

    def evaporation_at(
        self,
        series: SiteSeries,
        calibration: tuple[int, int],
        scales: Sequence[int],
        executor: Executor,
    ) -> SiteSeries:
        """Return potential evaporation in mm, on the sites and dates of a record of rain."""
        sites = series.sites
        stations = self._choose_stations(sites, calibration, scales)
        self._check_reach(sites, stations)
        lat = self._latitudes(sites, stations)

        # Every block gets the records of the stations in use, and each site's row in them.
        used, rows = np.unique(stations, return_inverse=True)
        inputs = {"observed": series.data, "row": sites.wrap(rows), "lat": sites.wrap(lat)}
        for name, record in self.records.items():
            table = self.sites.rows(record.data.reindex(time=series.axis.times))[used]
            table[used == _NO_STATION] = np.nan
            inputs[name] = xr.DataArray(table.astype(np.float32), dims=("point", "time"))
        work = partial(_evaporation_block, series.axis, tuple(self.records))
        plan = BlockPlan(work, inputs, sites, PET_OUTPUTS, shared=frozenset(self.records))
        pet = executor.run("evaporation", plan)["pet"].transpose(*series.data.dims)
        data = series.data.copy(data=pet.data).drop_attrs(deep=False)
        return replace(series, data=data.assign_attrs(units="mm", period=series.axis.period))

    @property
    def _noun(self) -> str:
        """What messages call these records, which is also their table in a job file."""
        return "evaporation" if self.method == "given" else "temperature"

    @cached_property
    def _present(self) -> Array:
        """A (station, time) mask of where every record has a value."""
        rows = [self.sites.rows(record.data) for record in self.records.values()]
        return np.asarray(~np.isnan(rows).any(axis=0))

    @property
    def _has_data(self) -> Array:
        return np.asarray(self._present.any(axis=1))

    def _select(self, **indexers: slice | Array) -> "Weather":
        """Load a part of every record. A selection in time must start at the first step."""
        records = {}
        for name, record in self.records.items():
            data = record.data.isel(indexers).compute()
            records[name] = SiteSeries(
                data, record.axis.head(data.sizes["time"]), Sites.from_array(data)
            )
        return replace(self, records=records)

    def _choose_stations(
        self, sites: Sites, calibration: tuple[int, int], scales: Sequence[int]
    ) -> Array:
        """Choose the one station whose record each site takes. Joining two would make a jump.

        A station that is closed or too short gives way to any other in reach. One that only has a
        recent gap gives way to one that is nearly as near and as long.
        """
        present = self._present
        steps_per_year = PER_YEAR[self.axis.period]
        first_year, last_year = calibration
        in_calibration = (self.axis.years >= first_year) & (self.axis.years <= last_year)
        lengths = present[:, in_calibration].sum(axis=1)
        is_long = lengths >= FEWEST_VALUES * steps_per_year
        steps_per_quarter = math.ceil(steps_per_year / 4)
        is_open = present[:, -steps_per_quarter:].any(axis=1)

        nearest = self._match_stations(sites, self._has_data)
        chosen = nearest
        for is_preferred in (is_long, is_long & is_open):
            if not is_preferred[chosen].all():
                substitutes = self._match_stations(sites, is_preferred)
                chosen = np.where(substitutes == _NO_STATION, chosen, substitutes)

        most_km = self._distances_km(sites, chosen) + _MOST_EXTRA_KM
        least_length = _LEAST_LENGTH_SHARE * lengths[chosen]
        for scale in sorted(scales):
            gives_spei_now = is_long & present[:, -scale:].all(axis=1)
            if gives_spei_now[chosen].all():
                continue
            substitutes = self._match_stations(sites, gives_spei_now)
            near_enough = self._distances_km(sites, substitutes) <= most_km
            long_enough = lengths[substitutes] >= least_length
            chosen = np.where(near_enough & long_enough, substitutes, chosen)

        self._report_passed_over(nearest[chosen != nearest])
        gives_every_scale = is_long & present[:, -max(scales) :].all(axis=1)
        self._report_incomplete(chosen[(chosen != _NO_STATION) & ~gives_every_scale[chosen]])
        return chosen

    def _match_stations(self, sites: Sites, usable: Array) -> Array:
        """Return each site's namesake among the usable stations, or else the nearest in reach.

        A lone station serves all sites if it has no position, or none of them has one.
        """
        station_positions = self.sites.positions()
        site_positions = sites.positions()
        candidates = np.flatnonzero(usable & ~np.isnan(station_positions).any(axis=1))
        has_position = ~np.isnan(site_positions).any(axis=1)
        stations = np.full(sites.size, _NO_STATION)
        if len(candidates) and has_position.any():
            tree = scipy.spatial.KDTree(unit_vectors(station_positions[candidates]))
            chords, nearest = tree.query(unit_vectors(site_positions[has_position]))
            in_reach = chords * EARTH_KM <= _REACH_KM
            stations[has_position] = np.where(in_reach, candidates[nearest], _NO_STATION)
        elif self.sites.size == 1 and usable.all():
            stations[:] = 0
        if self.sites.is_grid or sites.is_grid:
            return stations

        station_by_name = {
            name_key(name): station
            for station, name in enumerate(self.sites.names())
            if usable[station]
        }
        basin_names = sites.flat("basin_name") if "basin_name" in sites.coords else ()
        # A match with a basin's id comes last, and so overrides one with its name.
        for names in (basin_names, sites.names()):
            for site, name in enumerate(names):
                stations[site] = station_by_name.get(name_key(name), stations[site])
        return stations

    def _distances_km(self, sites: Sites, stations: Array) -> Array:
        """Return how far each site is from its station; NaN if it has none, or no position."""
        chords = unit_vectors(sites.positions()) - unit_vectors(self.sites.positions()[stations])
        return np.where(stations == _NO_STATION, np.nan, np.linalg.norm(chords, axis=1) * EARTH_KM)

    def _latitudes(self, sites: Sites, stations: Array) -> Array:
        """Return each site's own latitude, or else its station's, or else `lat`."""
        default = np.nan if self.lat is None else self.lat
        station_lat = filled(self.sites.positions()[stations, 0], default)
        site_lat = sites.positions()[:, 0]
        lat = np.where(np.isnan(site_lat), station_lat, site_lat)
        if self.method != "given" and np.isnan(lat).all():
            raise HydrodaskError(
                "Evaporation needs a latitude. Set 'lat' in [temperature] (--lat), or give a table "
                f"of station, lat and lon with {option('stations', 'stations.csv')}."
            )
        return lat

    def _check_reach(self, sites: Sites, stations: Array) -> None:
        """Raise an error if no site has a station, and report gauges or basins that have none."""
        unserved = int(np.count_nonzero(stations == _NO_STATION))
        if unserved == sites.size:
            raise HydrodaskError(
                f"The {self._noun} is at none of the rain's sites or basins, nor within "
                f"{_REACH_KM} km. Name its stations as they are named, or set "
                f"{option('stations')} in [{self._noun}]."
            )
        if unserved and not sites.is_grid:
            Caveat(
                "weather_out_of_reach",
                {"count": unserved, "total": sites.size},
                f"No {self._noun} is known near {unserved} of the {sites.size} places: they have "
                "no SPEI.",
            ).report()

    def _report_passed_over(self, stations: Array) -> None:
        if len(stations):
            names = self._station_names(stations)
            Caveat(
                "weather_passed_over",
                {"names": names},
                f"The {self._noun} at {listed(names)} is too short or lacks the latest months, so "
                "the SPEI takes that of the next nearest place.",
            ).report()

    def _report_incomplete(self, stations: Array) -> None:
        if len(stations):
            names = self._station_names(stations)
            Caveat(
                "weather_incomplete",
                {"names": names},
                f"The {self._noun} at {listed(names)} is too short or lacks recent months, and no "
                "place nearby can stand in. The latest SPEI may be missing there.",
            ).report()

    def _station_names(self, stations: Array) -> list[str]:
        names = self.sites.names()
        return [names[station] for station in np.unique(stations)]


def _evaporation_block(axis: TimeAxis, record_names: tuple[str, ...], block: Arrays) -> Arrays:
    """Compute each site's evaporation from its station's row of the shared records."""
    weather = {name: block[name][block["row"]].astype(float) for name in record_names}
    return {"pet": potential_evaporation(weather, block["lat"], axis).astype(np.float32)}

"""An outlook's figures for some areas, read at its headline and weighed by their land."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASSES
from hydrodask.analysis.indices.spi_fit import DROUGHT
from hydrodask.analysis.verification.alerts import NO_DATA, WATCH
from hydrodask.core.arrays import Array, Arrays, filled, ratio, with_gaps_of
from hydrodask.core.basins import Basins
from hydrodask.core.options import Period
from hydrodask.core.periods import PER_YEAR, TimeAxis, to_steps
from hydrodask.core.windows import Window
from hydrodask.stats.intervals import MEDIAN

MOST = 0.5
"""Above this share of the land, something holds for the region as a whole."""
_SEASONS_A_YEAR = 4


def headline_scale(period: Period, scales: Iterable[int]) -> int:
    """The nearest to three months."""
    season = PER_YEAR[period] // _SEASONS_A_YEAR
    return min(scales, key=lambda scale: abs(scale - season))


def headline_lead(period: Period, horizon: int) -> int:
    """Three months, or as far as the forecast goes."""
    return min(PER_YEAR[period] // _SEASONS_A_YEAR, horizon)


@dataclass(frozen=True)
class Extent:
    """Some of the areas. It is false if they are none."""

    places: list[int]
    """The largest first."""
    share: float
    """Of the land."""

    def __len__(self) -> int:
        return len(self.places)


@dataclass(frozen=True, eq=False)
class AreaFigures:
    areas: Basins
    figures: xr.Dataset
    """With `basin` as the last dimension."""

    @cached_property
    def axis(self) -> TimeAxis:
        """That of the record. Its last period is the issue date."""
        period = self.figures.attrs["period"]
        first = to_steps(self.figures["time"].values[0], period)
        return TimeAxis(period, int(first), self.figures.sizes["time"])

    @property
    def scales(self) -> list[int]:
        return [int(scale) for scale in self.figures["scale"].values]

    @property
    def horizon(self) -> int:
        return self.figures.sizes["lead"] - 1

    @cached_property
    def headline(self) -> Window:
        """The window that a bulletin leads with: the nearest on offer to the next three months."""
        scale = headline_scale(self.axis.period, self.scales)
        return self.window(scale, headline_lead(self.axis.period, self.horizon))

    @property
    def scale(self) -> int:
        return self.headline.scale

    @property
    def lead(self) -> int:
        return self.headline.lead(self.axis)

    @property
    def observed(self) -> Window:
        """The window of the headline's scale that ends with the record."""
        return self.window(self.scale, 0)

    @property
    def coming(self) -> Window:
        """The periods from the record's end to the headline's."""
        return self.window(self.lead, self.lead)

    @property
    def alert_leads(self) -> list[int]:
        """Those of the windows that the standing alert covers."""
        return list(range(1, self.lead + 1))

    def window(self, scale: int, lead: int) -> Window:
        return Window.at_lead(self.axis, scale, lead)

    @cached_property
    def arrays(self) -> Arrays:
        """Each variable at the headline's scale, with the area first."""
        chosen = self.figures.sel(scale=self.scale)
        return {
            str(name): np.moveaxis(array.values, -1, 0)
            for name, array in chosen.variables.items()
            if "basin" in array.dims and name not in chosen.coords
        }

    def ahead(self, name: str) -> Array:
        """(area,): a variable for the headline window."""
        return self.arrays[name][:, self.lead]

    @property
    def standing(self) -> Array:
        """Each area's standing alert, as a code of LEVELS."""
        return self.arrays["standing_alert"]

    @cached_property
    def peak_lead(self) -> Array:
        """(area,): of the alert's windows, that with the highest level, and then chance."""
        levels = self.arrays["alert_level"][:, self.alert_leads]
        chances = filled(self.arrays["p_drought"][:, self.alert_leads], -1)
        order = np.lexsort([chances, np.where(levels >= WATCH, levels, 0)])
        return np.asarray(np.array(self.alert_leads)[order[:, -1]])

    def at_peak(self, name: str) -> Array:
        """(area,): a variable for each area's window at `peak_lead`."""
        return np.asarray(self.arrays[name][np.arange(len(self.areas)), self.peak_lead])

    def peak_window(self, place: int) -> Window:
        return self.window(self.scale, int(self.peak_lead[place]))

    @property
    def spi_now(self) -> Array:
        return self.arrays["spi_quantiles"][:, 0, MEDIAN]

    @property
    def in_drought(self) -> Array:
        """Whether each area is, by the SPI of its own mean rain."""
        return self.spi_now <= DROUGHT

    @cached_property
    def parts_in_drought(self) -> Array:
        """(area, lead): the part of each area that is, counted by cell or gauge."""
        return np.asarray(self.arrays["area_share"][..., :DRY_CLASSES].sum(-1))

    @cached_property
    def has_area(self) -> bool:
        return bool((shapely.area(np.array(self.areas.geometries)) > 0).any())

    @cached_property
    def shares(self) -> Array:
        """Each one's share of the land. Points count equally."""
        if not self.has_area:
            return np.full(len(self.areas), 1 / len(self.areas))
        latitudes = np.radians(self.areas.centres[:, 0])
        sizes = filled(shapely.area(np.array(self.areas.geometries)) * np.cos(latitudes))
        return np.asarray(sizes / sizes.sum())

    def share(self, chosen: Array) -> float:
        return float(self.shares[chosen].sum() / self.shares.sum())

    def mean(self, values: Array) -> float:
        """Over the land that has a value."""
        weights = filled(with_gaps_of(self.shares, values))
        return float(ratio((weights * filled(values)).sum(), weights.sum()))

    def extent(self, chosen: Array) -> Extent:
        ordered = np.array(self.largest_first)
        return Extent(ordered[chosen[ordered]].tolist(), self.share(chosen))

    def extents(self, **cases: Array) -> dict[str, Extent]:
        """Of those cases that hold somewhere."""
        return {name: self.extent(chosen) for name, chosen in cases.items() if chosen.any()}

    def names(self, extent: Extent) -> list[str]:
        return [self.areas.names[place] for place in extent.places]

    @cached_property
    def worst_first(self) -> list[int]:
        """The highest alerts first; within a level, the larger and then the drier.

        One that is most of the region leads, whatever its state.
        """
        is_most = self.shares > MOST + 1e-6
        has_data = self.standing > NO_DATA
        level = np.where(self.standing >= WATCH, self.standing, has_data)
        chance = filled(self.at_peak("p_drought"))
        spi = filled(self.spi_now, np.inf)
        return list(np.lexsort([spi, -chance, -self.shares.round(9), -level, ~is_most]).tolist())

    @cached_property
    def largest_first(self) -> list[int]:
        sizes = self.shares.round(9).tolist()
        return sorted(self.worst_first, key=lambda place: -sizes[place])

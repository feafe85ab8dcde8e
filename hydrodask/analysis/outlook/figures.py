"""Reading an outlook's dataset at its headline window, with each area weighted by its land."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
import xarray as xr

from hydrodask.analysis.forecast.summary import DRY_CLASS_COUNT
from hydrodask.analysis.indices.events import droughts
from hydrodask.analysis.indices.spi_fit import DROUGHT, classify_spi
from hydrodask.analysis.outlook.issues import Issue
from hydrodask.analysis.verification.alerts import NO_DATA, WATCH
from hydrodask.core.arrays import Array, Arrays, copy_gaps, filled, ratio
from hydrodask.core.basins import Basins
from hydrodask.core.options import Period
from hydrodask.core.periods import PER_YEAR, TimeAxis, to_steps
from hydrodask.core.windows import Window
from hydrodask.stats.intervals import MEDIAN

MAJORITY = 0.5
"""What holds for more than this share of the land is said of the region as a whole."""
_SEASONS_A_YEAR = 4
_SHARE_DIGITS = 9
"""Shares of land are rounded to this many digits for sorting, so that equal areas tie."""
_SHARE_TOLERANCE = 1e-6
"""This margin keeps rounding from making one of two equal halves a majority."""


def headline_scale(period: Period, scales: Iterable[int]) -> int:
    """Return the scale that is nearest to three months."""
    season_length = PER_YEAR[period] // _SEASONS_A_YEAR
    return min(scales, key=lambda scale: abs(scale - season_length))


def headline_lead(period: Period, horizon: int) -> int:
    """Return the lead of three months, or the last lead if the forecast is shorter."""
    season_length = PER_YEAR[period] // _SEASONS_A_YEAR
    return min(season_length, horizon)


@dataclass(frozen=True)
class Extent:
    """The areas in which something holds. Like a list, an extent is false when it is empty."""

    indices: list[int]
    """The indices of the areas in their layer, the largest area first."""
    share: float
    """The share of the layer's land that these areas cover."""

    def __len__(self) -> int:
        return len(self.indices)


@dataclass(frozen=True, eq=False)
class AreaFigures:
    """Some areas, with the outlook's dataset for them."""

    areas: Basins
    figures: xr.Dataset
    """The dataset. Its variables have `basin` as their last dimension."""

    # Dates and windows

    @cached_property
    def axis(self) -> TimeAxis:
        """The time axis of the record. Its last period is the last whole one at the issue."""
        period = self.figures.attrs["period"]
        first_step = to_steps(self.figures["time"].values[0], period)
        return TimeAxis(period, int(first_step), self.figures.sizes["time"])

    @property
    def issue(self) -> Issue:
        """The month or the dekad that these figures were issued for."""
        return Issue.from_attrs(self.figures.attrs, default=Issue.at_end(self.axis))

    @property
    def scales(self) -> list[int]:
        return [int(scale) for scale in self.figures["scale"].values]

    @cached_property
    def horizon(self) -> int:
        """The last lead. The leads start at 0."""
        return self.figures.sizes["lead"] - 1

    @cached_property
    def headline(self) -> Window:
        """The window that a bulletin leads with: the nearest on offer to the next three months."""
        scale = headline_scale(self.axis.period, self.scales)
        lead = headline_lead(self.axis.period, self.horizon)
        return self.window(scale, lead)

    @cached_property
    def scale(self) -> int:
        """The scale of the headline window."""
        return self.headline.scale

    @cached_property
    def lead(self) -> int:
        """The lead of the headline window."""
        return self.headline.lead(self.axis)

    @property
    def observed(self) -> Window:
        """The window of the headline's scale that ends at the issue date."""
        return self.window(self.scale, lead=0)

    @property
    def coming(self) -> Window:
        """The periods after the issue date, up to the end of the headline window."""
        return self.window(scale=self.lead, lead=self.lead)

    @property
    def alert_leads(self) -> list[int]:
        """The leads of the windows that the standing alert covers."""
        return list(range(1, self.lead + 1))

    @cached_property
    def past_issues(self) -> Array:
        """The steps at which the track record's forecasts were issued."""
        return to_steps(self.figures["past_issue"].values, self.axis.period)

    def window(self, scale: int, lead: int) -> Window:
        """Return the `scale` periods that end `lead` periods after the issue date."""
        return Window.at_lead(self.axis, scale, lead)

    # Values by area

    @cached_property
    def arrays(self) -> Arrays:
        """Each variable at the headline's scale, as a NumPy array with the area as first axis."""
        at_scale = self.figures.sel(scale=self.scale)
        return {
            str(name): np.moveaxis(variable.values, -1, 0)
            for name, variable in at_scale.variables.items()
            if "basin" in variable.dims and name not in at_scale.coords
        }

    def at_headline(self, name: str) -> Array:
        """Return a variable for the headline window, on (area,)."""
        return self.arrays[name][:, self.lead]

    @property
    def standing(self) -> Array:
        """The level of each area's standing alert."""
        return self.arrays["standing_alert"]

    @cached_property
    def peak_lead(self) -> Array:
        """The lead of each area's worst window, among those that the standing alert covers.

        The worst has the highest alert. A tie goes to the higher chance, and then the later lead.
        """
        leads = np.array(self.alert_leads)
        levels = self.arrays["alert_level"][:, leads]
        alert_rank = np.where(levels >= WATCH, levels, 0)  # All levels below a watch tie.
        chances = filled(self.arrays["p_drought"][:, leads], fill=-1)
        mildest_first = np.lexsort([chances, alert_rank])  # The last key is sorted on first.
        return np.asarray(leads[mildest_first[:, -1]])

    def at_peak(self, name: str) -> Array:
        """Return a variable for each area's worst window, on (area,)."""
        every_area = np.arange(len(self.areas))
        return np.asarray(self.arrays[name][every_area, self.peak_lead])

    def peak_window(self, index: int) -> Window:
        """Return the worst window of the area with this index."""
        return self.window(self.scale, int(self.peak_lead[index]))

    @property
    def spi_now(self) -> Array:
        """Each area's observed SPI at the issue date."""
        return self.arrays["spi_quantiles"][:, 0, MEDIAN]

    @cached_property
    def spi_class_now(self) -> Array:
        """The index in CLASSES of each area's observed SPI."""
        return classify_spi(self.spi_now)

    @cached_property
    def in_drought(self) -> Array:
        """Whether each area is in drought, by the SPI of its own mean rain."""
        return self.spi_now <= DROUGHT

    @cached_property
    def past_droughts(self) -> Array:
        """On (area, time), whether a period lay in a run of negative SPI that reached -1."""
        spi = self.arrays["spi"]
        events = droughts(spi)
        changes = np.zeros((len(spi), self.axis.length + 1), np.int8)
        changes[events["site"], events["start"]] = 1
        changes[events["site"], events["end"] + 1] = -1
        return np.asarray(changes.cumsum(axis=1)[:, :-1] > 0)

    @cached_property
    def parts_in_drought(self) -> Array:
        """The share of each area that is in drought, counted by cell or gauge, on (area, lead)."""
        share_by_dry_class = self.arrays["area_share"][..., :DRY_CLASS_COUNT]
        return np.asarray(share_by_dry_class.sum(axis=-1))

    # Weighting by land

    @cached_property
    def has_area(self) -> bool:
        """Whether any of the areas covers land. Gauges that stand in for areas are only points."""
        return bool((self._square_degrees() > 0).any())

    @cached_property
    def land_shares(self) -> Array:
        """Each area's share of the land. If all the areas are points, they count equally."""
        if not self.has_area:
            return np.full(len(self.areas), 1 / len(self.areas))
        latitudes = np.radians(self.areas.centres[:, 0])
        sizes = filled(self._square_degrees() * np.cos(latitudes))
        return np.asarray(sizes / sizes.sum())

    def _square_degrees(self) -> Array:
        return np.asarray(shapely.area(np.array(self.areas.geometries)))

    def land_share(self, mask: Array) -> float:
        """Return the share of the land that the areas in a mask cover."""
        return float(self.land_shares[mask].sum() / self.land_shares.sum())

    def land_mean(self, values: Array) -> float:
        """Return the mean of (area,) values, weighted by land, over the areas that have a value."""
        weights = filled(copy_gaps(self.land_shares, values))
        weighted_sum = (weights * filled(values)).sum()
        return float(ratio(weighted_sum, weights.sum()))

    # Choosing and ordering areas

    def extent(self, mask: Array) -> Extent:
        """Return the areas in a mask, with their share of the land."""
        indices = [index for index in self.largest_first if mask[index]]
        return Extent(indices, self.land_share(mask))

    def extents(self, **masks: Array) -> dict[str, Extent]:
        """Return the extent of each named mask, leaving out those that hold nowhere."""
        return {name: self.extent(mask) for name, mask in masks.items() if mask.any()}

    def names(self, extent: Extent) -> list[str]:
        """Return the names of the areas in an extent, the largest area first."""
        return [self.areas.names[index] for index in extent.indices]

    @cached_property
    def worst_first(self) -> list[int]:
        """The areas' indices, by highest alert, then size, then chance of drought, then dryness.

        An area that is most of the region comes first, whatever its state. Areas with no data come
        after those with no alert.
        """
        is_most_of_region = self.land_shares > MAJORITY + _SHARE_TOLERANCE
        rank_without_alert = np.where(self.standing > NO_DATA, 1, 0)
        alert_rank = np.where(self.standing >= WATCH, self.standing, rank_without_alert)
        size = self.land_shares.round(_SHARE_DIGITS)
        chance = filled(self.at_peak("p_drought"))
        spi = filled(self.spi_now, fill=np.inf)
        # The last key is sorted on first.
        order = np.lexsort([spi, -chance, -size, -alert_rank, ~is_most_of_region])
        return [int(index) for index in order]

    @cached_property
    def largest_first(self) -> list[int]:
        """The areas' indices by size. Among areas of equal size, the worst comes first."""
        sizes = self.land_shares.round(_SHARE_DIGITS).tolist()
        return sorted(self.worst_first, key=lambda index: -sizes[index])

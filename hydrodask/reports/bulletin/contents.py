"""What a bulletin is drawn from: the outlook, and how the agency presents it."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from hydrodask.analysis.outlook.figures import Extent
from hydrodask.analysis.outlook.result import Layer, Outlook
from hydrodask.core.sites import Sites
from hydrodask.reports.bulletin.options import PageOptions
from hydrodask.reports.bulletin.words import Words, in_indonesia


@dataclass(frozen=True)
class Contents:
    outlook: Outlook
    options: PageOptions
    name: str = ""
    logo: str = ""
    """As an address that holds the image itself."""
    districts_label: str = ""
    land: tuple[shapely.Geometry, ...] = ()
    downloads: tuple[str, ...] = ()
    """The files beside the page that were asked for, such as its PDF."""
    index_name: str = "index.html"
    """Of the page over all the months."""
    has_earlier_edition: bool = False
    """Whether the page that a revision replaces is kept beside it."""

    @property
    def date_of_issue(self) -> datetime.date:
        return self.options.issued or datetime.date.today()

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.outlook.layers

    @cached_property
    def words(self) -> Words:
        centres = self.layers[0].areas.centres
        if np.isnan(centres).all():
            centres = Sites.of(self.outlook.sites["status"]).positions()
        return Words(self.options.language, in_indonesia(centres))

    def noun(self, layer: Layer, count: int | None = None) -> str:
        """What the page calls a layer's areas."""
        if layer.key == "districts" and self.districts_label:
            return self.districts_label
        return self.words(f"nouns.{layer.noun}", count=count)

    def heading(self, layer: Layer) -> str:
        noun = self.noun(layer)
        return noun[:1].upper() + noun[1:]

    def area_name(self, layer: Layer, place: int) -> str:
        """For use in a sentence. A whole grid has no name of its own."""
        return self.words("extent.whole") if layer.noun == "areas" else layer.areas.names[place]

    def extent(self, layer: Layer, extent: Extent) -> str:
        """How much some areas are: a share of the land, or a count of points."""
        if layer.has_area:
            return self.words("extent.area", share=self.words.share(extent.share))
        total = len(layer.areas)
        if total == 1:
            return self.area_name(layer, 0)
        noun = self.noun(layer, total)
        return self.words("extent.points", count=len(extent), total=total, noun=noun)

    def short_extent(self, layer: Layer, extent: Extent) -> str:
        """The same without the whole, for the lines under a headline that has named it."""
        if layer.has_area:
            return self.words("extent.short", share=self.words.share(extent.share))
        if len(layer.areas) == 1:
            return self.area_name(layer, 0)
        return self.words("extent.count", count=len(extent), noun=self.noun(layer, len(extent)))

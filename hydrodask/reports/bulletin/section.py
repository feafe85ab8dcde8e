"""What a section of the bulletin is, and the page that the sections share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import pandas as pd
import xarray as xr
from jinja2.environment import TemplateModule
from markupsafe import Markup

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin.area_table import Column
from hydrodask.reports.bulletin.cards import CardRow
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.map_sets import Cartographer
from hydrodask.reports.bulletin.regions import anchor
from hydrodask.reports.render import macros

Place = Literal["front", "brief", "annex", "of_layer", "in_card"]
"""The macros that a section's template may define.

`front` is the first screen, and the PDF's first page. `brief` is its second page, and `annex` the
rest. `of_layer(layer)` stands above a further layer's table, and `in_card(layer, place)` at the
end of an area's card.
"""


class Section:
    """One subject of the bulletin. It chooses words for the outlook, and draws it.

    Its template sees `section`, `page`, `say` (the words) and `first` (the basins). The methods
    below add to the tables, and to the parts of the page that other sections draw.
    """

    template: ClassVar[str | None] = None
    on_region_pages: ClassVar[bool] = True
    """If not, it has a front, brief or annex only on the main page."""

    def __init__(self, page: "Page") -> None:
        self.page = page
        self.contents = page.contents
        self.outlook = page.contents.outlook
        self.say = page.contents.words
        self.first = page.contents.layers[0]

    def applies(self) -> bool:
        """Whether the outlook holds what it needs."""
        return True

    def links(self) -> dict[str, str]:
        """Its entries in the annex's menu: the text for each anchor."""
        return {}

    def lines_on_now(self, layer: Layer) -> list[str]:
        """More sentences on how much is in drought now."""
        return []

    def page_columns(self, layer: Layer) -> list[Column]:
        """More columns for a layer's table on the page."""
        return []

    def card_rows(self, layer: Layer, place: int) -> list[CardRow]:
        """More rows for an area's card."""
        return []

    def method_notes(self) -> list[str]:
        """More paragraphs for the note on method."""
        return []

    def csv_columns(self, layer: Layer) -> dict[str, xr.DataArray]:
        """More columns for a layer's CSV, each on some of (scale, lead, basin)."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Its own CSV files and sheets of the workbook, by name."""
        return {}

    def draw(self, place: Place, *arguments: object) -> Markup:
        macro = getattr(self._macros, place, None)
        return Markup() if macro is None else Markup(macro(*arguments))

    @cached_property
    def _macros(self) -> TemplateModule | None:
        if self.template is None:
            return None
        return macros(self.template, section=self, page=self.page, say=self.say, first=self.first)


@dataclass(frozen=True, eq=False)
class Page:
    contents: Contents
    kinds: Sequence[type[Section]]
    link: Callable[[Layer, int], str] = anchor
    """The address of an area's card, from its place."""
    region: int = 0
    """The number of the region that it covers; 0 for the main page."""
    printing: bool = False

    @cached_property
    def sections(self) -> list[Section]:
        sections = (kind(self) for kind in self.kinds)
        return [section for section in sections if section.applies()]

    @cached_property
    def maps(self) -> Cartographer:
        return Cartographer(self.contents, self.link, sites=not self.region)

    @property
    def links(self) -> dict[str, str]:
        return {target: text for each in self._shown for target, text in each.links().items()}

    def draw(self, place: Place, *arguments: object) -> Markup:
        """What all the sections have for one place."""
        sections = self.sections if place == "in_card" else self._shown
        return Markup().join(section.draw(place, *arguments) for section in sections)

    @property
    def _shown(self) -> list[Section]:
        return [each for each in self.sections if each.on_region_pages or not self.region]

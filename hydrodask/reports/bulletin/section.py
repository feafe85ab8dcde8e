"""The base class of the bulletin's sections, and the page on which they are drawn.

Throughout this package, an argument named `area` is the index of an area in its layer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import pandas as pd
import xarray as xr
from jinja2.environment import TemplateModule
from markupsafe import Markup

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.reports.bulletin.area_table import Column
from hydrodask.reports.bulletin.cards import CardRow
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.map_sets import BulletinMaps
from hydrodask.reports.bulletin.regions import card_anchor
from hydrodask.reports.render import load_macros

Slot = Literal["front", "brief", "annex", "above_table", "in_card"]
"""The parts of the page. A section's template fills one by defining a macro of that name.

- `front()` is the first screen, and the PDF's first page.
- `brief()` is the PDF's second page.
- `annex()` is the rest.
- `above_table(layer)` stands above the table of each layer other than the main one.
- `in_card(layer, area)` stands at the end of an area's card.
"""
_NOTHING = Markup()


class Section:
    """One subject of the bulletin. It chooses words for the outlook, and draws it.

    Its template sees `section`, `page`, `say` (the words) and `main_layer` (the basins). A subclass
    may also override the methods below, to add to the CSV files or to what other sections draw.
    """

    template: ClassVar[str | None] = None
    on_region_pages: ClassVar[bool] = True
    """If false, the section adds nothing to a region's page outside the cards and tables."""

    def __init__(self, page: "Page") -> None:
        self.page = page
        self.contents = page.contents
        self.outlook = page.contents.outlook
        self.say = page.contents.words
        self.main_layer = page.contents.layers[0]

    def applies(self) -> bool:
        """Whether the section belongs in this bulletin. If not, no other method is called."""
        return True

    def links(self) -> dict[str, str]:
        """Entries for the annex's menu, as the text for each anchor."""
        return {}

    def sentences_on_drought_now(self, layer: Layer) -> list[str]:
        """Sentences to add to the answer to "Is there drought now?"."""
        return []

    def page_columns(self, layer: Layer) -> list[Column]:
        """Columns to add to a layer's table on the page."""
        return []

    def card_rows(self, layer: Layer, area: int) -> list[CardRow]:
        """Rows to add to the table in an area's card."""
        return []

    def method_notes(self) -> list[str]:
        """Paragraphs to add to the note on method."""
        return []

    def csv_columns(self, layer: Layer) -> dict[str, xr.DataArray]:
        """Columns to add to a layer's CSV file, each on some of (scale, lead, basin)."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The section's own tables by name. Each becomes a CSV file and a sheet of the workbook."""
        return {}

    def draw(self, slot: Slot, *arguments: object) -> Markup:
        """The section's HTML for a slot, which is empty if its template has no such macro."""
        macro = getattr(self._macros, slot, None)
        return _NOTHING if macro is None else Markup(macro(*arguments))

    @cached_property
    def _macros(self) -> TemplateModule | None:
        if self.template is None:
            return None
        return load_macros(
            self.template, section=self, page=self.page, say=self.say, main_layer=self.main_layer
        )


@dataclass(frozen=True, eq=False)
class Page:
    """One HTML page of a bulletin: the main page, its printed form, or a region's page."""

    contents: Contents
    section_types: Sequence[type[Section]]
    """The classes of the sections that the page may have, in order."""
    card_link: Callable[[Layer, int], str] = card_anchor
    """Returns the address of an area's card."""
    region: int = 0
    """The number of the region that the page covers, or 0 for the main page."""
    printing: bool = False
    executor: Executor = DIRECT
    """Its workers read the grid for the maps."""

    @cached_property
    def sections(self) -> list[Section]:
        """The sections that apply to this bulletin."""
        sections = (section_type(self) for section_type in self.section_types)
        return [section for section in sections if section.applies()]

    @cached_property
    def maps(self) -> BulletinMaps:
        return BulletinMaps(
            self.contents, self.card_link, with_sites=not self.region, executor=self.executor
        )

    @property
    def links(self) -> dict[str, str]:
        """The annex's menu, as the text for each anchor."""
        links: dict[str, str] = {}
        for section in self._shown_sections:
            links |= section.links()
        return links

    def draw(self, slot: Slot, *arguments: object) -> Markup:
        """The HTML of all the sections for one slot."""
        sections = self.sections if slot == "in_card" else self._shown_sections
        return Markup("".join([section.draw(slot, *arguments) for section in sections]))

    @property
    def _shown_sections(self) -> list[Section]:
        if not self.region:
            return self.sections
        return [section for section in self.sections if section.on_region_pages]

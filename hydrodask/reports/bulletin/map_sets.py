"""The bulletin's maps.

A map is drawn at the headline's scale and lead. Its classes at the other scales and leads go into
the page as data, for the page's script to swap in.

The three "states" that come first among a map's classes are explained in `map_themes.py`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from markupsafe import Markup

from hydrodask.analysis.forecast.summary import DRY_CLASS_COUNT
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.season_answers import SeasonAnswer
from hydrodask.analysis.outlook.standing import EASING
from hydrodask.analysis.verification.alerts import ALERT_LEVELS
from hydrodask.core.arrays import Array
from hydrodask.core.execution import Executor
from hydrodask.core.grid_axis import NO_CELL
from hydrodask.core.grids import LatLonGrid
from hydrodask.core.periods import to_steps
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin import map_themes, palette, ten_day_cells
from hydrodask.reports.bulletin.area_table import Cell, alert_cell, state_cell
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.map_themes import STATE_COUNT, ColourKey, Theme
from hydrodask.reports.bulletin.ocean_map import ocean_drawing
from hydrodask.reports.cell_picture import CellPicture
from hydrodask.reports.chart import colour_swatch, legend
from hydrodask.reports.language.words import Words
from hydrodask.reports.map_marks import Lettering
from hydrodask.reports.maps import DASHED_SWATCH, Atlas, Land, cell_image

_EXPLORED_SITE_FIGURES = ("spi_quantiles", "percent_of_normal", "p_drought", "normally_dry_ahead")
_MAPPED_SITE_FIGURES = (
    *_EXPLORED_SITE_FIGURES,
    "status",
    "dry_days",
    "dekad_rain",
    "dekad_normal",
    "dekad_percent_of_normal",
    "dekad_normally_dry",
    "dry_days_at_least",
    "observed",
    "rain_reported",
)


@dataclass(frozen=True)
class MapSet:
    """Maps that share a title and a key, such as one of the basins beside one of the gauges."""

    title: str
    drawings: list[tuple[str, Markup]]
    """Each map's SVG, after the noun for what it shows."""
    key: Markup
    choices: dict[str, Any] = field(default_factory=dict)
    """What the page's script needs to redraw the maps at another scale or lead."""


@dataclass(frozen=True)
class _Panel:
    """One map of a set."""

    noun: str
    drawing: Markup
    choices: list[list[str]]
    """The encoded classes for each scale and lead."""
    classes_used: list[int]
    is_picture: bool
    has_dashes: bool


class BulletinMaps:
    """Draws the maps of one page. With `with_sites`, the gauges or cells get maps too.

    The executor's workers read and classify the cells of a large grid.
    """

    def __init__(
        self,
        contents: Contents,
        card_link: Callable[[Layer, int], str],
        with_sites: bool,
        executor: Executor,
    ) -> None:
        self.executor = executor
        self.contents = contents
        self.say = contents.words
        self.main_layer = contents.layers[0]
        self.card_link = card_link
        self.atlases = _make_atlases(contents)
        # A whole grid is one area, which is not worth a map.
        self.mapped_layers = [
            layer
            for layer in contents.layers
            if layer.key in self.atlases and layer.noun != "areas"
        ]
        self.sites: xr.Dataset | None = None
        self.picture: CellPicture | None = None
        # Without basins, the gauges are the areas, and are not drawn twice.
        if with_sites and self.main_layer.key in self.atlases and self.main_layer.noun != "gauges":
            self.picture = _picture_cells(contents, self.atlases[self.main_layer.key])
            self.sites = _sites_in_view(contents.outlook.sites, self.picture)

    def definitions(self) -> Markup:
        """The outlines that the maps refer to. The page must hold them once."""
        return Markup().join(atlas.definitions() for atlas in self.atlases.values())

    def headline(self, layer: Layer) -> list[MapSet]:
        """The maps of the drought now and of the standing alert.

        If the layer itself has no map, the sites' SPI and chance of drought take their place.
        """
        if layer in self.mapped_layers:
            return [self._drought_now_map(layer), self._alert_map(layer)]
        if self.sites is None:
            return []
        lead = int(layer.peak_lead[layer.largest_first[0]])
        return [
            self._theme_maps(map_themes.spi_theme(self.say), lead=0),
            self._theme_maps(self._chance_theme(), lead),
        ]

    def ocean(self) -> MapSet | None:
        """The map of sea temperatures, or None if the forecast used none."""
        layer = self.main_layer
        if "ocean_anomaly" not in layer.figures:
            return None
        month = to_steps(np.datetime64(layer.figures["ocean_anomaly"].attrs["month"]), "month")
        title = self.say("maps.ocean", month=Window.single(int(month), "month"))
        drawing, key = ocean_drawing(layer, title, self.say, _site_positions(self.contents, layer))
        return MapSet(title, [("", drawing)], key)

    def explorer(self) -> list[MapSet]:
        """The maps that a reader can switch between scales and leads."""
        themes = [
            map_themes.spi_theme(self.say),
            map_themes.observed_rain_theme(self.say),
            map_themes.expected_rain_theme(self.say, self.main_layer.horizon),
            self._chance_theme(),
        ]
        return [
            self._theme_maps(theme, self.main_layer.lead, site_classes=classes)
            for theme, classes in zip(themes, self._classify_in_strips(themes), strict=True)
        ]

    def _classify_in_strips(self, themes: Sequence[Theme]) -> Sequence[Array | None]:
        """Return each theme's classes of the cells in view, or None for each if there are no cells.

        The picture is small, but its cells lie in every chunk of a store that may hold gigabytes.
        """
        if self.sites is None or self.picture is None:
            return [None] * len(themes)
        classifiers = [theme.classify for theme in themes]
        figures = self.contents.outlook.sites[list(_EXPLORED_SITE_FIGURES)]
        tasks = (partial(_classify, classifiers, strip) for strip in self.picture.strips(figures))
        by_strip = self.executor.run_tasks("bulletin", tasks)
        return [np.concatenate(classes, axis=-2) for classes in zip(*by_strip, strict=True)]

    def dry_spells(self) -> list[MapSet]:
        if not self.atlases:
            return []
        return [self._theme_maps(map_themes.dry_spell_theme(self.say), lead=0)]

    def ten_days(self, layer: Layer) -> list[MapSet]:
        """The maps of the levels, the dry spells and the dekad's rain, as far as there are any.

        One area is not worth a map, so the sites' maps take its place.
        """
        say = self.say
        has_levels = "ten_day_level" in layer.figures
        themes = [(map_themes.dekad_rain_theme(say, layer.issue.step), ten_day_cells.percent_cell)]
        if has_levels:
            themes.insert(0, (map_themes.dry_spell_theme(say), ten_day_cells.spell_cell))
        if not self._has_ten_day_maps(layer):
            if self.sites is None or layer is not self.main_layer:
                return []
            return [self._theme_maps(theme, lead=0, with_layers=False) for theme, _ in themes]

        def tips(cell: Callable[[Words, Layer, int], Cell]) -> Iterable[str]:
            return (cell(say, layer, area).text for area in range(len(layer.areas)))

        maps = []
        if has_levels:
            title = say("ten_day_maps.level", day=say.day(layer.issue.last_day))
            classes = map_themes.classify_levels(layer.arrays["ten_day_level"])
            key = map_themes.level_key(say)
            maps.append(self._fixed_map(layer, title, key, classes, tips(ten_day_cells.level_cell)))
        for theme, cell in themes:
            (title,) = self._titles_by_lead(theme, layer.scale)
            classes = theme.classify(layer.figures)[0, 0]
            dashed = _dashed(theme, layer.figures)
            maps.append(self._fixed_map(layer, title, theme.key, classes, tips(cell), dashed))
        return maps

    def dekad_rain_at_sites(self) -> list[MapSet]:
        """The map of the dekad's rain by gauge or cell, unless `ten_days` has given it."""
        if self.sites is None or not self._has_ten_day_maps(self.main_layer):
            return []
        theme = map_themes.dekad_rain_theme(self.say, self.main_layer.issue.step)
        return [self._theme_maps(theme, lead=0, with_layers=False)]

    def _has_ten_day_maps(self, layer: Layer) -> bool:
        return layer in self.mapped_layers and len(layer.areas) > 1

    def rain_fallen(self) -> list[MapSet]:
        if not self.atlases:
            return []
        theme = map_themes.rain_fallen_theme(self.say, self.main_layer.window(1, 0))
        return [self._theme_maps(theme, lead=0)]

    def season(self, layer: Layer, answer: SeasonAnswer) -> list[MapSet]:
        """The map of a season's likeliest category, if the layer has a map."""
        if layer not in self.mapped_layers:
            return []
        say = self.say
        title = say("seasons.map", months=answer.window)
        classes = map_themes.classify_season(answer.figures)
        texts = [map_themes.leaning_text(say, leaning) for leaning in answer.leanings]
        return [self._fixed_map(layer, title, map_themes.season_key(say), classes, texts)]

    def _chance_theme(self) -> Theme:
        thresholds = self.contents.outlook.alerting.alert_thresholds
        return map_themes.chance_theme(self.say, self.main_layer.horizon, thresholds)

    def _drought_now_map(self, layer: Layer) -> MapSet:
        """Map the SPI's classes, with one more after the dry ones for a drought that is easing."""
        say = self.say
        theme = map_themes.spi_theme(say)
        colours = list(theme.key.colours)
        colours.insert(DRY_CLASS_COUNT, palette.EASING)
        labels = [
            say("maps.drought_class", name=name) for name in theme.key.labels[:DRY_CLASS_COUNT]
        ]
        labels += [say("maps.easing"), *theme.key.labels[DRY_CLASS_COUNT:]]

        easing_class = STATE_COUNT + DRY_CLASS_COUNT
        classes = theme.classify(layer.figures.sel(scale=[layer.scale]))[0, 0]
        classes = np.where(classes >= easing_class, classes + 1, classes)
        classes = np.where(layer.arrays["course"] == EASING, easing_class, classes)

        title = say("maps.now", months=layer.observed)
        texts = (state_cell(say, layer, area).text for area in range(len(layer.areas)))
        return self._fixed_map(layer, title, ColourKey(colours, labels), classes, texts)

    def _alert_map(self, layer: Layer) -> MapSet:
        """Map the standing alert. Its levels begin with the three states, as a map's classes do."""
        say = self.say
        labels = [say(f"alerts.{level}") for level in ALERT_LEVELS[STATE_COUNT:]]
        key = ColourKey(palette.ALERT[STATE_COUNT:], labels)
        title = say("maps.alert", month=layer.window(1, layer.lead))
        texts = (alert_cell(say, layer, area).text for area in range(len(layer.areas)))
        return self._fixed_map(layer, title, key, layer.standing, texts)

    def _fixed_map(
        self,
        layer: Layer,
        title: str,
        key: ColourKey,
        classes: Array,
        texts: Iterable[str],
        dashed: Sequence[int] = (),
    ) -> MapSet:
        """Map one class for each area, with no choice of scale or lead. `texts` go in tooltips."""
        atlas = self.atlases[layer.key]
        classes_used = classes.tolist()
        if atlas.is_crowded:
            drawing = atlas.draw_picture(title, atlas.paint(classes, key.pixel_colours))
            return MapSet(title, [("", drawing)], self._legend(key, in_pictures=classes_used))
        class_fills = key.shape_fills
        fills = [class_fills[number] for number in classes]
        colon = self.say("colon")
        tips = [
            f"{name}{colon} {text}" for name, text in zip(layer.areas.names, texts, strict=True)
        ]
        drawing = atlas.draw_areas(title, fills, tips, self._card_links(layer), dashed)
        shown_key = self._legend(key, in_shapes=classes_used, has_dashes=bool(dashed))
        return MapSet(title, [("", drawing)], shown_key)

    def _theme_maps(
        self, theme: Theme, lead: int, with_layers: bool = True, site_classes: Array | None = None
    ) -> MapSet:
        """Map a theme for each layer and for the sites, at `lead` if the theme has several.

        `site_classes` are the theme's classes of the sites, if they have been found already.
        """
        scales = self.main_layer.scales
        scale_index = scales.index(self.main_layer.scale)
        lead_index = theme.leads.index(lead) if len(theme.leads) > 1 else 0
        shown = (scale_index, lead_index)
        titles = [self._titles_by_lead(theme, scale) for scale in scales]
        title = titles[scale_index][lead_index]

        layers = self.mapped_layers if with_layers else []
        panels = [self._layer_panel(layer, theme, title, shown) for layer in layers]
        if self.sites is not None:
            if site_classes is None:
                site_classes = theme.classify(self.sites)
            panels.append(self._sites_panel(self.sites, site_classes, theme, title, shown))

        in_shapes: set[int] = set()
        in_pictures: set[int] = set()
        for panel in panels:
            if panel.is_picture:
                in_pictures.update(panel.classes_used)
            else:
                in_shapes.update(panel.classes_used)
        drawings = [(panel.noun, panel.drawing) for panel in panels]
        choices = {
            "titles": titles,
            "fills": theme.key.shape_fills,
            "maps": [panel.choices for panel in panels],
        }
        has_dashes = any(panel.has_dashes for panel in panels)
        key = self._legend(theme.key, in_shapes, in_pictures, has_dashes)
        return MapSet(title, drawings, key, choices)

    def _titles_by_lead(self, theme: Theme, scale: int) -> list[str]:
        windows = [self.main_layer.window(scale, lead) for lead in theme.leads]
        key = f"maps.{theme.name}"
        return [theme.title or self.say(key, scale=scale, months=window) for window in windows]

    def _layer_panel(
        self, layer: Layer, theme: Theme, title: str, shown: tuple[int, int]
    ) -> _Panel:
        """Map a layer's areas. `shown` holds the indices of the scale and the lead to draw."""
        atlas = self.atlases[layer.key]
        classes = theme.classify(layer.figures)
        dashed = [] if atlas.is_crowded else _dashed(theme, layer.figures)
        if atlas.is_crowded:
            choices = _encode_all(classes, partial(atlas.paint, palette=theme.key.pixel_colours))
            scale_index, lead_index = shown
            drawing = atlas.draw_picture(title, choices[scale_index][lead_index])
        else:
            choices = _encode_all(classes, _as_letters)
            class_fills = theme.key.shape_fills
            fills = [class_fills[number] for number in classes[shown]]
            links = self._card_links(layer)
            drawing = atlas.draw_areas(title, fills, layer.areas.names, links, dashed)
        noun = self.contents.noun(layer)
        return _Panel(
            noun, drawing, choices, np.unique(classes).tolist(), atlas.is_crowded, bool(dashed)
        )

    def _sites_panel(
        self, figures: xr.Dataset, classes: Array, theme: Theme, title: str, shown: tuple[int, int]
    ) -> _Panel:
        """Map the cells as a picture, or the gauges as dots."""
        if self.picture:
            sites = self.picture.pixels
            noun = self.say("nouns.cells")
            colours = theme.key.pixel_colours
            # Cells that never have data, such as the sea, are left clear.
            classes = np.where(figures["status"].values == Status.NO_DATA, -1, classes)
            classes = self.picture.paint(classes.astype(np.int8), blank=-1)
            choices = _encode_all(classes, partial(cell_image, palette=colours))
        else:
            sites = Sites.from_array(figures["status"])
            noun = self.say("nouns.gauges")
            colours = theme.key.shape_fills
            choices = _encode_all(classes, _as_letters)
        atlas = self.atlases[self.main_layer.key]
        dashed = [] if self.picture else _dashed(theme, figures)
        drawing = atlas.draw_sites(title, sites, classes[shown], colours, dashed)
        return _Panel(
            noun, drawing, choices, np.unique(classes).tolist(), sites.is_grid, bool(dashed)
        )

    def _card_links(self, layer: Layer) -> list[str]:
        return [self.card_link(layer, area) for area in range(len(layer.areas))]

    def _legend(
        self,
        key: ColourKey,
        in_shapes: Collection[int] = (),
        in_pictures: Collection[int] = (),
        has_dashes: bool = False,
    ) -> Markup:
        """List every colour of the key, and those of the three states that the maps use."""
        entries = [
            (label, colour_swatch(colour))
            for label, colour in zip(key.labels, key.colours, strict=True)
        ]
        for state, (name, colour) in enumerate(palette.STATE_COLOURS.items()):
            if state in in_shapes or state in in_pictures:
                fill = f"url(#key-{name})" if state in in_shapes else colour
                entries.append((self.say(f"{key.state_texts}.{name}"), colour_swatch(fill)))
        if has_dashes:
            entries.append((self.say("spells.key_at_least"), DASHED_SWATCH))
        return legend(entries)


def _classify(
    classifiers: Sequence[Callable[[xr.Dataset], Array]], figures: xr.Dataset
) -> list[Array]:
    """Return the classes of some figures under each theme, in a type that is small to send."""
    return [classify(figures).astype(np.int8) for classify in classifiers]


def _dashed(theme: Theme, figures: xr.Dataset) -> list[int]:
    """The indices of the areas or gauges whose value may be higher than the map shows."""
    return np.flatnonzero(theme.at_least(figures)).tolist() if theme.at_least else []


def _make_atlases(contents: Contents) -> dict[str, Atlas]:
    """An atlas for each layer that has coordinates, by the layer's key."""
    say = contents.words
    lettering = Lettering(say.tick, say.labels("maps.compass"))
    atlases = {}
    for number, layer in enumerate(contents.layers):
        atlas = Atlas(
            # It is short, since every shape of every map repeats it.
            name=layer.key[0] if layer.key in ("basins", "districts") else f"_{number}_",
            shapes=layer.areas.geometries,
            positions=_site_positions(contents, layer),
            names=() if layer.noun == "areas" else layer.areas.names,
            lettering=lettering,
        )
        if not atlas.is_blank:
            atlases[layer.key] = replace(atlas, land=_find_land(contents, atlas))
    return atlases


def sites_around(layer: Layer, sites: xr.Dataset) -> xr.Dataset:
    """Return the sites without those cells of an even grid that the layer's maps cannot reach."""
    grid = Sites.from_array(sites["status"]).grid
    atlas = Atlas(layer.key, layer.areas.geometries, positions=np.empty((0, 2)))
    if not isinstance(grid, LatLonGrid) or not grid.is_even or atlas.is_blank:
        return sites
    window = CellPicture.from_grid(grid, atlas.bounds, atlas.frame_in_degrees).window
    return sites.isel({dim: slice(cells.start, cells.stop) for dim, cells in window.items()})


def _site_positions(contents: Contents, layer: Layer) -> Array:
    """The sites' positions, but only if the layer has no outlines: a grid may have millions."""
    if np.isnan(layer.areas.centres).all():
        return Sites.from_array(contents.outlook.sites["status"]).positions()
    return np.empty((0, 2))


def _find_land(contents: Contents, atlas: Atlas) -> Land | None:
    """The land behind a map: the user's polygons, or else the grid's cells that have data."""
    if contents.land:
        return Land(contents.land)
    picture = _picture_cells(contents, atlas)
    if picture is None:
        return None
    status = picture.select(contents.outlook.sites[["status"]])["status"].values
    present = picture.paint(status, blank=Status.NO_DATA) != Status.NO_DATA
    return Land.from_grid(picture.lat, picture.lon, present, picture.cells != NO_CELL)


def _picture_cells(contents: Contents, atlas: Atlas) -> CellPicture | None:
    """The picture of the cells in and around the atlas's frame, or None if the sites are gauges."""
    grid = Sites.from_array(contents.outlook.sites["status"]).grid
    return CellPicture.from_grid(grid, atlas.bounds, atlas.frame_in_degrees) if grid else None


def _sites_in_view(sites: xr.Dataset, picture: CellPicture | None) -> xr.Dataset:
    """The cells that a picture shows, or else the gauges that have coordinates."""
    sites = sites[[name for name in _MAPPED_SITE_FIGURES if name in sites]]
    sites = sites.isel(time=[-1], missing_dims="ignore")
    if picture:
        return picture.select(sites)
    has_position = np.isfinite(sites["lat"].values + sites["lon"].values)
    return sites.isel(station=np.flatnonzero(has_position))


def _as_letters(classes: Array) -> str:
    """Encode classes for the page's script, as a letter each: "a" is class 0."""
    return (classes + ord("a")).astype(np.uint8).tobytes().decode()


def _encode_all(classes: Array, encode: Callable[[Array], str]) -> list[list[str]]:
    """Encode the map of each scale and lead of (scale, lead, sites...) classes."""
    encoded = []
    for by_lead in classes:
        encoded.append([encode(one_map) for one_map in by_lead])
    return encoded

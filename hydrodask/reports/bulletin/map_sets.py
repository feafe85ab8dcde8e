"""The bulletin's maps: each drawn at the headline scale and lead, with the others kept for the
page's script to swap in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from markupsafe import Markup

from hydrodask.analysis.forecast.summary import DRY_CLASSES
from hydrodask.analysis.indices.spi_fit import CLASSES, classes_of
from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.outlook.standing import EASING
from hydrodask.analysis.verification.alerts import LEVELS, WATCH_CHANCE
from hydrodask.analysis.verification.track_record import NO_SKILL
from hydrodask.core.arrays import Array
from hydrodask.core.periods import to_steps
from hydrodask.core.sites import Sites
from hydrodask.core.status import Status
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.area_table import alert_cell, state_cell
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.ocean_map import ocean_drawing
from hydrodask.reports.chart import legend, swatch_of
from hydrodask.reports.map_marks import Lettering
from hydrodask.reports.maps import Atlas, Land, cell_image
from hydrodask.stats.intervals import MEDIAN

_WIDEST_CELLS = 200
_NO_DATA, _NORMALLY_DRY, _NO_SKILL = _STATES = range(3)


@dataclass(frozen=True)
class Theme:
    """What a map shows. Its classes are the three states, and then its own colours."""

    name: str
    colours: Sequence[str]
    labels: Sequence[str]
    leads: Sequence[int]
    classes: Callable[[xr.Dataset], Array]
    """On (scale, lead, sites...)."""


@dataclass(frozen=True)
class MapSet:
    title: str
    drawings: list[tuple[str, Markup]]
    key: Markup
    choices: dict[str, Any]


class Cartographer:
    def __init__(self, contents: Contents, link: Callable[[Layer, int], str], sites: bool) -> None:
        self.contents, self.say, self.link = contents, contents.words, link
        lettering = Lettering(self.say.tick, self.say.entry("maps.compass"))
        atlases = {
            each.key: Atlas(
                each.key[0],
                each.areas.geometries,
                _positions(contents, each),
                () if each.noun == "areas" else each.areas.names,
                lettering,
            )
            for each in contents.layers
        }
        self.atlases = {
            key: replace(atlas, land=_land(contents, atlas))
            for key, atlas in atlases.items()
            if not atlas.is_blank
        }
        self.drawn = [
            layer
            for layer in contents.layers
            if layer.key in self.atlases and layer.noun != "areas"
        ]
        # Without basins, the gauges are the areas, and are not drawn twice.
        wanted = sites and "basins" in self.atlases and contents.layers[0].noun != "gauges"
        self.sites = _in_view(contents.outlook.sites, self.atlases["basins"]) if wanted else None

    def definitions(self) -> Markup:
        return Markup().join(atlas.definitions() for atlas in self.atlases.values())

    def headline(self, layer: Layer) -> list[MapSet]:
        """The drought now and the standing alert."""
        say = self.say
        spi, _, _, chance = self._themes()
        if layer not in self.drawn:
            if self.sites is None:
                return []
            lead = int(layer.peak_lead[layer.largest_first[0]])
            return [self._set(spi, 0), self._set(chance, lead)]
        alert = Theme(
            "alert",
            palette.ALERT[len(_STATES) :],
            [say(f"alerts.{level}") for level in LEVELS[len(_STATES) :]],
            [layer.lead],
            np.asarray,
        )
        places = range(len(layer.areas))
        return [
            self._of_areas(
                layer,
                say("maps.now", months=layer.observed),
                *self._drought_now(layer, spi),
                [state_cell(say, layer, place).text for place in places],
            ),
            self._of_areas(
                layer,
                say("maps.alert", month=layer.window(1, layer.lead)),
                alert,
                layer.standing,
                [alert_cell(say, layer, place).text for place in places],
            ),
        ]

    def _drought_now(self, layer: Layer, spi: Theme) -> tuple[Theme, Array]:
        """The SPI's classes, with one more after the dry ones for a drought that is not over."""
        dry = [self.say("maps.drought_class", name=name) for name in spi.labels[:DRY_CLASSES]]
        theme = replace(
            spi,
            colours=[*spi.colours[:DRY_CLASSES], palette.EASING, *spi.colours[DRY_CLASSES:]],
            labels=[*dry, self.say("maps.easing"), *spi.labels[DRY_CLASSES:]],
        )
        easing = len(_STATES) + DRY_CLASSES
        classes = spi.classes(layer.figures.sel(scale=[layer.scale]))[0, 0]
        classes = classes + (classes >= easing)
        return theme, np.where(layer.arrays["course"] == EASING, easing, classes)

    def _of_areas(
        self, layer: Layer, title: str, theme: Theme, classes: Array, states: list[str]
    ) -> MapSet:
        atlas = self.atlases[layer.key]
        if atlas.is_crowded:
            drawing = atlas.picture(title, atlas.painted(classes, _plain(theme)))
            return MapSet(title, [("", drawing)], self._key(theme, [], classes), {})
        fills = _fills(theme)
        tips = [f"{name}: {state}" for name, state in zip(layer.areas.names, states, strict=True)]
        drawing = atlas.areas(title, [fills[n] for n in classes], tips, self._links(layer))
        return MapSet(title, [("", drawing)], self._key(theme, classes, []), {})

    def _links(self, layer: Layer) -> list[str]:
        return [self.link(layer, place) for place in range(len(layer.areas))]

    def ocean(self) -> MapSet | None:
        """None if the forecast read no ocean."""
        layer = self.contents.layers[0]
        if "ocean_anomaly" not in layer.figures:
            return None
        month = to_steps(np.datetime64(layer.figures["ocean_anomaly"].attrs["month"]), "month")
        title = self.say("maps.ocean", month=Window.single(int(month), "month"))
        drawing, key = ocean_drawing(layer, title, self.say, _positions(self.contents, layer))
        return MapSet(title, [("", drawing)], key, {})

    def explorer(self) -> list[MapSet]:
        lead = self.contents.layers[0].lead
        return [self._set(theme, lead) for theme in self._themes()]

    def dry_spells(self) -> list[MapSet]:
        def classes(data: xr.Dataset) -> Array:
            days = data["dry_days"].values
            found = _binned(days, palette.DRY_SPELL_BREAKS)
            return np.broadcast_to(found, (data.sizes["scale"], 1, *days.shape))

        theme = Theme("dry_spell", palette.DRY_SPELL, self.say.entry("daily.classes"), [0], classes)
        return [self._set(theme, 0)] if self.atlases else []

    def _set(self, theme: Theme, lead: int) -> MapSet:
        """Drawn at that lead, if the theme has several."""
        first, say = self.contents.layers[0], self.say
        scales = first.scales
        shown = (
            scales.index(first.scale),
            theme.leads.index(lead) if len(theme.leads) > 1 else 0,
        )
        title, fills = self._title(theme, first.scale, theme.leads[shown[1]]), _fills(theme)
        drawings, choices, used, plain = [], [], list[Array](), list[Array]()
        for layer in self.drawn:
            atlas, classes = self.atlases[layer.key], theme.classes(layer.figures)
            if atlas.is_crowded:
                choices.append(_each(classes, partial(atlas.painted, palette=_plain(theme))))
                drawing = atlas.picture(title, choices[-1][shown[0]][shown[1]])
            else:
                choices.append(_each(classes, _letters))
                shown_fills = [fills[n] for n in classes[shown]]
                drawing = atlas.areas(title, shown_fills, layer.areas.names, self._links(layer))
            drawings.append((self.contents.noun(layer), drawing))
            (plain if atlas.is_crowded else used).append(np.unique(classes))
        if self.sites is not None:
            sites, classes = Sites.of(self.sites["status"]), theme.classes(self.sites)
            colours = _plain(theme) if sites.is_grid else fills
            if sites.is_grid:
                classes = np.where(self.sites["status"].values == Status.NO_DATA, -1, classes)
            drawing = self.atlases["basins"].sites(title, sites, classes[shown], colours)
            drawings.append((say("nouns.cells" if sites.is_grid else "nouns.gauges"), drawing))
            choices.append(
                _each(classes, partial(cell_image, palette=colours) if sites.is_grid else _letters)
            )
            (plain if sites.is_grid else used).append(np.unique(classes))
        titles = [[self._title(theme, scale, each) for each in theme.leads] for scale in scales]
        key = self._key(theme, np.concatenate([[], *used]), np.concatenate([[], *plain]))
        return MapSet(title, drawings, key, {"titles": titles, "fills": fills, "maps": choices})

    def _title(self, theme: Theme, scale: int, lead: int) -> str:
        window = self.contents.layers[0].window(scale, lead)
        return self.say(f"maps.{theme.name}", scale=scale, months=window)

    def _key(self, theme: Theme, patterned: Any, plain: Any) -> Markup:
        key = list(zip(theme.labels, map(swatch_of, theme.colours), strict=True))
        for state, name in zip(_STATES, palette.PLAIN, strict=True):
            if state in patterned or state in plain:
                fill = f"url(#key-{name})" if state in patterned else palette.PLAIN[name]
                key.append((self.say(f"alerts.{name}"), swatch_of(fill)))
        return legend(key)

    def _themes(self) -> list[Theme]:
        say, thresholds = self.say, self.contents.outlook.alerting.alert_thresholds
        ahead = range(1, self.contents.layers[0].horizon + 1)
        breaks = (WATCH_CHANCE if thresholds[0] > WATCH_CHANCE else thresholds[0] / 2, *thresholds)
        chances = [
            f"{say.number(100 * low)}\N{EN DASH}{say.percent(high)}"
            for low, high in pairwise((0, *breaks, 1))
        ]

        def spi(data: xr.Dataset) -> Array:
            scores = data["spi_quantiles"].isel(quantile=MEDIAN, lead=[0]).values
            classes = np.where(np.isnan(scores), _NO_DATA, classes_of(scores) + len(_STATES))
            return np.where(
                data["normally_dry_ahead"].values[:, :1] & (np.abs(scores) < 1),
                _NORMALLY_DRY,
                classes,
            )

        def rain(leads: slice, data: xr.Dataset) -> Array:
            percent = data["percent_of_normal"].values
            rainless = (
                np.isnan(percent)
                & data["normally_dry_ahead"].values
                & data["p_drought"].notnull().values
            )
            return np.where(rainless, _NORMALLY_DRY, _binned(percent, palette.RAIN_BREAKS))[
                :, leads
            ]

        def chance(data: xr.Dataset) -> Array:
            values = data["p_drought"].values.astype(float).round(6)
            classes = _binned(values, breaks)
            if "track_record" in data:
                unalerted = values < data["alert_chance"].values
                classes[(data["track_record"].values == NO_SKILL) & unalerted] = _NO_SKILL
            return np.where(
                data["normally_dry_ahead"].values & (values == 0), _NORMALLY_DRY, classes
            )[:, 1:]

        return [
            Theme("spi", palette.SPI, [say(f"classes.{name}") for name in CLASSES], [0], spi),
            Theme(
                "rain", palette.RAIN, say.entry("maps.rain_classes"), [0], partial(rain, slice(1))
            ),
            Theme(
                "expected",
                palette.RAIN,
                say.entry("maps.rain_classes"),
                ahead,
                partial(rain, slice(1, None)),
            ),
            Theme("chance", palette.CHANCE, chances, ahead, chance),
        ]


def _positions(contents: Contents, layer: Layer) -> Array:
    """Of the sites, if the layer has no outline to go by. A grid may have millions."""
    if np.isnan(layer.areas.centres).all():
        return Sites.of(contents.outlook.sites["status"]).positions()
    return np.empty((0, 2))


def _land(contents: Contents, atlas: Atlas) -> Land | None:
    if contents.land:
        return Land(contents.land)
    if not contents.outlook.network.is_grid:
        return None
    status = _in_view(contents.outlook.sites, atlas)["status"]
    return Land.of_grid(status["lat"].values, status["lon"].values, status.values != Status.NO_DATA)


def _in_view(sites: xr.Dataset, atlas: Atlas) -> xr.Dataset:
    """The gauges that have a place; or the cells in the frame, thinned to what a map can show."""
    names = [
        "status",
        "spi_quantiles",
        "percent_of_normal",
        "p_drought",
        "normally_dry_ahead",
        "dry_days",
    ]
    sites = sites[[name for name in names if name in sites]]
    if "lat" not in sites.dims:
        return sites.isel(
            station=np.flatnonzero(np.isfinite(sites["lat"].values + sites["lon"].values))
        )
    west, south, east, north = atlas.bounds
    margin = max(east - west, north - south)
    parts = {}
    for dim, low, high in (("lat", south, north), ("lon", west, east)):
        near = np.flatnonzero(
            (sites[dim].values > low - margin) & (sites[dim].values < high + margin)
        )
        near = near if len(near) > 1 else np.arange(sites.sizes[dim])
        inside = np.count_nonzero((sites[dim].values > low) & (sites[dim].values < high))
        parts[dim] = slice(near[0], near[-1] + 1, inside // _WIDEST_CELLS + 1)
    return sites.isel(parts)


def _binned(values: Array, breaks: Sequence[float]) -> Array:
    return np.where(np.isnan(values), _NO_DATA, np.digitize(values, breaks) + len(_STATES))


def _fills(theme: Theme) -> list[str]:
    return [*palette.PATTERNS.values(), *theme.colours]


def _plain(theme: Theme) -> list[str]:
    """A picture has no patterns."""
    return [*palette.PLAIN.values(), *theme.colours]


def _letters(classes: Array) -> str:
    return (classes + ord("a")).astype(np.uint8).tobytes().decode()


def _each(classes: Array, encode: Callable[[Array], str]) -> list[list[str]]:
    return [[encode(one) for one in by_lead] for by_lead in classes]

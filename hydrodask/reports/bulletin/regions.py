"""Splits a layer with too many areas into regions, each of which gets a page for its cards.

Such a region is only a part of the layer. In the page's sentences, "the region" is the whole of it.
"""

import numpy as np

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.arrays import Array, filled

MOST_CARDS = 200


def card_anchor(layer: Layer, area: int) -> str:
    """The address of an area's card within the page that holds it."""
    return f"#{layer.key}-{area}"


def fits_one_page(layer: Layer) -> bool:
    return len(layer.areas) <= MOST_CARDS


def split_into_regions(layer: Layer) -> dict[str, list[int]]:
    """The indices of each region's areas, by the file name of its page. Empty if one page will do.

    A region holds neighbouring areas. Its file is numbered, so no area's name goes into a path.
    """
    if fits_one_page(layer):
        return {}
    # Longitude first, so that a square region is cut into west and east.
    centres = filled(layer.areas.centres)[:, ::-1]
    regions = _bisect(centres, np.arange(len(centres)))
    return {f"{layer.key}-{number:02}.html": areas for number, areas in enumerate(regions, start=1)}


def _bisect(centres: Array, areas: Array) -> list[list[int]]:
    """Halve a group of areas across its longer side, until each part fits a page."""
    if len(areas) <= MOST_CARDS:
        return [areas.tolist()]
    longer_side = np.ptp(centres[areas], axis=0).argmax()
    order = np.argsort(centres[areas, longer_side], kind="stable")
    first_half, second_half = np.array_split(areas[order], 2)
    return _bisect(centres, first_half) + _bisect(centres, second_half)

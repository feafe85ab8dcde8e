"""Very many areas are split into regions, and each region gets a page for its cards."""

import numpy as np

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.arrays import Array, filled

MOST_CARDS = 200


def anchor(layer: Layer, place: int) -> str:
    return f"#{layer.key}-{place}"


def fits_one_page(layer: Layer) -> bool:
    return len(layer.areas) <= MOST_CARDS


def split_into_regions(layer: Layer) -> dict[str, list[int]]:
    """Neighbouring areas together: the longer side is halved until each part fits a page.

    By file name. No name of an area goes into one.
    """
    if fits_one_page(layer):
        return {}
    # Longitude first, so that a square region is cut into west and east.
    centres = filled(layer.areas.centres)[:, ::-1]
    parts = _halved(centres, np.arange(len(centres)))
    return {f"{layer.key}-{number:02}.html": places for number, places in enumerate(parts, 1)}


def _halved(centres: Array, places: Array) -> list[list[int]]:
    if len(places) <= MOST_CARDS:
        return [places.tolist()]
    longer_side = np.ptp(centres[places], axis=0).argmax()
    ordered = places[np.argsort(centres[places, longer_side], kind="stable")]
    return [part for half in np.array_split(ordered, 2) for part in _halved(centres, half)]

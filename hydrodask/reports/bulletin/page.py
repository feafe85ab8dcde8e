"""The bulletin page; and for very many basins, a page for each region too."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from hydrodask.analysis.outlook.result import Layer
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.regions import anchor, split_into_regions
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import SECTIONS
from hydrodask.reports.render import render


def main_page(contents: Contents) -> str:
    elsewhere = {
        (layer.key, place): file + anchor(layer, place_in_region)
        for layer in contents.layers
        for file, places in split_into_regions(layer).items()
        for place_in_region, place in enumerate(places)
    }

    def link(layer: Layer, place: int) -> str:
        return elsewhere.get((layer.key, place), anchor(layer, place))

    return _draw(Page(contents, SECTIONS, link))


def printed_page(contents: Contents) -> str:
    return _draw(Page(contents, SECTIONS, printing=True))


def region_pages(contents: Contents) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each file's name, and a function that draws it and is small enough to send to a worker."""
    # A worker may be in another time zone.
    options = contents.options.model_copy(update={"issued": contents.date_of_issue})
    sites = contents.outlook.sites[["status"]]
    for layer in contents.layers:
        for number, (file, places) in enumerate(split_into_regions(layer).items(), 1):
            outlook = replace(contents.outlook, layers=(layer.region(places),), sites=sites)
            own = replace(contents, outlook=outlook, options=options)
            yield file, partial(_draw, Page(own, SECTIONS, region=number))


def masthead(contents: Contents) -> dict[str, Any]:
    options = contents.options
    return {
        "say": contents.words,
        "language": options.language,
        "name": contents.name,
        "options": options,
        "logo": contents.logo,
        "ink": palette.ink_on(options.colours[0]),
    }


def _draw(page: Page) -> str:
    contents = page.contents
    say = contents.words
    data_to = say.window(contents.layers[0].window(1, 0))
    return render(
        "bulletin.html",
        **masthead(contents),
        page=page,
        title=" \N{MIDDLE DOT} ".join(filter(None, [say("title"), contents.name, data_to])),
        data_to=data_to,
        issued=say.day(contents.date_of_issue),
        plain=palette.PLAIN,
    )

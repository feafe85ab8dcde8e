"""Draws the bulletin's pages: the main page, its printed form, and the pages of its regions."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.reports.bulletin import palette
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.map_sets import sites_around
from hydrodask.reports.bulletin.regions import card_anchor, split_into_regions
from hydrodask.reports.bulletin.section import Page
from hydrodask.reports.bulletin.sections import SECTIONS
from hydrodask.reports.render import render


def main_page(contents: Contents, executor: Executor = DIRECT) -> str:
    """The HTML of bulletin.html. Where a layer is split into regions, it links to their cards."""
    contents = contents.with_distinct_names()
    links_to_regions = {}
    for layer in contents.layers:
        for file, areas in split_into_regions(layer).items():
            for index_in_region, area in enumerate(areas):
                links_to_regions[layer.key, area] = file + card_anchor(layer, index_in_region)

    def card_link(layer: Layer, area: int) -> str:
        return links_to_regions.get((layer.key, area), card_anchor(layer, area))

    return draw_page(Page(contents, SECTIONS, card_link, executor=executor))


def printed_page(contents: Contents) -> str:
    """The HTML from which the PDF, the Word file and the images are made."""
    return draw_page(Page(contents.with_distinct_names(), SECTIONS, printing=True))


def region_pages(contents: Contents) -> Iterator[tuple[str, Callable[[], str]]]:
    """Yield the file name of each region's page, and a function that draws the page.

    The function holds only its region's figures, so it is small enough to send to a worker.
    """
    contents = contents.with_distinct_names()
    # Fix the date here, because a worker may be in another time zone.
    options = contents.options.model_copy(update={"issued": contents.date_of_issue})
    sites = contents.outlook.sites[["status"]]
    for layer in contents.layers:
        for number, (file, areas) in enumerate(split_into_regions(layer).items(), start=1):
            region = layer.region(areas)
            outlook = replace(contents.outlook, layers=(region,), sites=sites_around(region, sites))
            region_contents = replace(contents, outlook=outlook, options=options)
            yield file, partial(draw_page, Page(region_contents, SECTIONS, region=number))


def masthead_values(contents: Contents) -> dict[str, Any]:
    """The values that masthead.html needs."""
    options = contents.options
    return {
        "say": contents.words,
        "language": contents.words.language,
        "name": contents.name,
        "options": options,
        "logo": contents.logo,
        "ink": palette.ink_on(options.colours[0]),
    }


def draw_page(page: Page) -> str:
    contents = page.contents
    say = contents.words
    issue = contents.layers[0].issue
    issued = say.day(contents.date_of_issue)
    if issue.is_dekad:
        heading = say("ten_day_issue.title")
        dates = say("ten_day_issue.dates", day=say.issue_end(issue), issued=issued)
    else:
        heading = say("title")
        dates = say("dates", month=say.issue_end(issue), issued=issued)
    title_parts = [heading, contents.name, say.issue(issue)]
    return render(
        "bulletin.html",
        **masthead_values(contents),
        page=page,
        title=" \N{MIDDLE DOT} ".join(part for part in title_parts if part),
        heading=heading,
        dates=dates,
        state_colours=palette.STATE_COLOURS,
    )

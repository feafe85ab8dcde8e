"""A bulletin's pages and tables. Workers make those that grow with the basins, a part each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import pandas as pd

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.io.export import csv_part, csv_text, geotiff, workbook, write_csv
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.office.figures import Picture
from hydrodask.reports.bulletin.office.images import page_images
from hydrodask.reports.bulletin.office.raster import require_office
from hydrodask.reports.bulletin.page import main_page, printed_page, region_pages
from hydrodask.reports.bulletin.tables import (
    TablePart,
    headline_geojson,
    layer_table_parts,
    section_tables,
)
from hydrodask.reports.pdf import as_pdf
from hydrodask.reports.tables import map_bands
from hydrodask.workflow.products import Files
from hydrodask.workflow.settings import Bulletin

_IMAGES_PER_TASK = 20


@dataclass(frozen=True)
class BulletinWriter:
    """It reads nothing but the contents."""

    contents: Contents
    settings: Bulletin
    folder: Location
    """For the files that are too large to return."""
    executor: Executor = DIRECT

    def pages(self) -> Files:
        files: Files = {"bulletin.html": main_page(self.contents)}
        tasks = (
            partial(_write_page, draw, self.folder / name)
            for name, draw in region_pages(self.contents)
        )
        return files | {place.name: place for place in self.executor.each("bulletin", tasks)}

    def pdf(self) -> Files:
        return {"bulletin.pdf": as_pdf(printed_page(self.contents))}

    def docx(self) -> Files:
        from hydrodask.reports.bulletin.office.word import as_docx  # Its library is optional.

        return {"bulletin.docx": as_docx(self._printed(annex=False), self.contents.options)}

    def images(self) -> Location:
        """The folder that holds them."""
        folder = self.folder / "images"
        folder.remove()  # A run that died may have left others.
        for _ in self.executor.each("images", self._image_tasks(folder)):
            pass
        return folder

    def tables(self) -> Files:
        files: Files = {}
        sheets = {}
        for layer in self.contents.layers:
            place = self.folder / f"{layer.key}.csv"
            sheets[layer.key] = self._write_layer(layer, place)
            files[place.name] = place
            files[f"{layer.key}.geojson"] = headline_geojson(layer, sheets[layer.key])
        for name, table in section_tables(self.contents).items():
            files[f"{name}.csv"] = csv_text(table)
            sheets[name] = table
        if self.settings.xlsx:
            files["bulletin.xlsx"] = workbook(sheets)
        if self.settings.geotiff:
            for name, bands in map_bands(self.contents.outlook.sites).items():
                files[f"{name}.tif"] = geotiff(bands)
        return files

    def _printed(self, annex: bool) -> str:
        options = self.contents.options.model_copy(update={"annex": annex})
        return printed_page(replace(self.contents, options=options))

    def _image_tasks(self, folder: Location) -> Iterator[Callable[[], None]]:
        notices = [self.contents.words("synthetic")] if self.contents.outlook.synthetic else []
        images = list(page_images(self._printed(annex=True), notices).items())
        for start in range(0, len(images), _IMAGES_PER_TASK):
            yield partial(_write_images, dict(images[start : start + _IMAGES_PER_TASK]), folder)
        for name, draw in region_pages(self.contents):
            yield partial(_write_region_images, draw, PurePath(name).stem, notices, folder)

    def _write_layer(self, layer: Layer, place: Location) -> pd.DataFrame:
        """Write its CSV. It returns the headline's rows, or for a workbook all."""
        headline = None if self.settings.xlsx else (layer.scale, layer.lead)
        parts = enumerate(layer_table_parts(self.contents, layer))
        tasks = (partial(_rows, part, number == 0, headline) for number, part in parts)
        kept = []

        def texts() -> Iterator[str]:
            for text, rows in self.executor.each("tables", tasks):
                kept.append(rows)
                yield text

        write_csv(texts(), place, layer.areas.ids + layer.areas.names)
        return pd.concat(kept, ignore_index=True)


def _rows(
    part: TablePart, headed: bool, headline: tuple[int, int] | None
) -> tuple[str, pd.DataFrame]:
    table = part.rows()
    text = csv_part(table, headed)
    if headline is None:
        return text, table
    scale, lead = headline
    return text, table[(table["scale"] == scale) & table["lead"].isin([0, lead])]


def _write_page(draw: Callable[[], str], place: Location) -> Location:
    place.write(draw())
    return place


def _write_images(images: dict[str, Picture], folder: Location) -> None:
    require_office("images")  # A worker's machine may lack what the client's has.
    for name, picture in images.items():
        (folder / name).write(picture.png())


def _write_region_images(
    draw: Callable[[], str], region: str, notices: list[str], folder: Location
) -> None:
    images = page_images(draw(), notices)
    _write_images({f"{region}-{name}": picture for name, picture in images.items()}, folder)

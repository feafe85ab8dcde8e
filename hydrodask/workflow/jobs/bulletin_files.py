"""This module writes a bulletin's pages, tables, documents and images.

The files that grow with the number of basins are made by the workers, a part each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import pandas as pd

from hydrodask.analysis.outlook.result import Layer
from hydrodask.core.execution import DIRECT, Executor
from hydrodask.io.export import csv_part, csv_text, workbook, write_csv
from hydrodask.io.geotiff_export import write_geotiff
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.geojson import FeaturePart, feature_collection, feature_parts
from hydrodask.reports.bulletin.office.figures import Picture
from hydrodask.reports.bulletin.office.images import page_images
from hydrodask.reports.bulletin.office.raster import require_office
from hydrodask.reports.bulletin.page import main_page, printed_page, region_pages
from hydrodask.reports.bulletin.tables import (
    TablePart,
    add_section_tables,
    area_columns,
    area_parts,
    describe_layer_table,
    layer_table_parts,
)
from hydrodask.reports.data_package.package import PACKAGE_FILE, DataPackage, Stamp
from hydrodask.reports.map_bands import map_bands
from hydrodask.reports.pdf import as_pdf
from hydrodask.workflow.products import Files
from hydrodask.workflow.settings import Bulletin

_IMAGES_PER_TASK = 20


@dataclass(frozen=True)
class BulletinWriter:
    """Makes the files of a bulletin from its contents alone, without reading any input."""

    contents: Contents
    settings: Bulletin
    folder: Location
    """Where the files go that are too large to return in memory."""
    executor: Executor = DIRECT

    def pages(self) -> Files:
        """Return the main page, and the pages of the regions if the bulletin has any."""
        files: Files = {"bulletin.html": main_page(self.contents, self.executor)}
        tasks = (
            partial(_write_page, draw, self.folder / name)
            for name, draw in region_pages(self.contents)
        )
        for page in self.executor.run_tasks("bulletin", tasks):
            files[page.name] = page
        return files

    def pdf(self) -> Files:
        return {"bulletin.pdf": as_pdf(printed_page(self.contents))}

    def docx(self) -> Files:
        from hydrodask.reports.bulletin.office.word import as_docx  # Its library is optional.

        return {"bulletin.docx": as_docx(self._printed_page(annex=False), self.contents.options)}

    def images(self) -> Location:
        """Write each map and chart as a PNG, and return the folder that holds them."""
        folder = self.folder / "images"
        folder.remove()  # A run that died may have left others.
        for _ in self.executor.run_tasks("images", self._image_tasks(folder)):
            pass
        return folder

    def tables(self, package: DataPackage) -> Files:
        """Return the CSV and GeoJSON files, and the workbook and GeoTIFFs if they are asked for.

        The CSV files join those that are in `package` already, and its own file describes them all.
        """
        files: Files = {}
        sheets = {}
        by_layer = {layer.key: area_columns(layer) for layer in self.contents.layers}
        for layer in self.contents.layers:
            csv_file = self.folder / f"{layer.key}.csv"
            by_area = by_layer[layer.key]
            geojson, rows = self._write_layer(layer, csv_file, by_area, package.stamp)
            sheets[layer.key] = rows
            describe_layer_table(package, layer, rows, by_area)
            files[csv_file.name] = csv_file
            files[f"{layer.key}.geojson"] = geojson
        for name, table in add_section_tables(package, self.contents, by_layer).items():
            files[f"{name}.csv"] = csv_text(table)
            sheets[name] = table
        files[PACKAGE_FILE] = package.json()
        if self.settings.xlsx:
            files["bulletin.xlsx"] = workbook(sheets)
        if self.settings.geotiff:
            for name, raster in map_bands(self.contents.outlook.sites, package.stamp).items():
                file = self.folder / f"{name}.tif"
                write_geotiff(raster, file)
                files[file.name] = file
        return files

    def _printed_page(self, annex: bool) -> str:
        options = self.contents.options.model_copy(update={"annex": annex})
        return printed_page(replace(self.contents, options=options))

    def _image_tasks(self, folder: Location) -> Iterator[Callable[[], None]]:
        """Yield a task for each batch of the main page's images, and for each region's page."""
        notices = [self.contents.words("synthetic")] if self.contents.outlook.synthetic else []
        page = self._printed_page(annex=True)
        images = list(page_images(page, notices).items())
        for start in range(0, len(images), _IMAGES_PER_TASK):
            batch = dict(images[start : start + _IMAGES_PER_TASK])
            yield partial(_write_images, batch, folder)
        for name, draw in region_pages(self.contents):
            yield partial(_write_region_images, draw, PurePath(name).stem, notices, folder)

    def _write_layer(
        self, layer: Layer, file: Location, by_area: pd.DataFrame, stamp: Stamp
    ) -> tuple[str, pd.DataFrame]:
        """Write a layer's CSV file part by part, and return its GeoJSON and its table.

        The table has only its headings, unless there is to be a workbook.
        """
        parts = zip(
            layer_table_parts(self.contents, layer, by_area, stamp),
            feature_parts(layer, by_area.columns, area_parts(layer)),
            strict=True,
        )
        tasks = (
            partial(_format_part, part, features, number == 0, keep_rows=self.settings.xlsx)
            for number, (part, features) in enumerate(parts)
        )
        feature_texts = []
        kept_rows = []

        def csv_parts() -> Iterator[str]:
            for text, feature_text, rows in self.executor.run_tasks("tables", tasks):
                feature_texts.append(feature_text)
                if rows is not None:
                    kept_rows.append(rows)
                yield text

        other_texts = stamp.region + csv_part(by_area, headed=True)
        write_csv(csv_parts(), file, [*layer.areas.ids, *layer.areas.names, other_texts])
        return feature_collection(feature_texts), pd.concat(kept_rows, ignore_index=True)


def _format_part(
    part: TablePart, features: FeaturePart, with_header: bool, keep_rows: bool
) -> tuple[str, str, pd.DataFrame | None]:
    """Return some areas as CSV text and as GeoJSON text, and their rows if those are wanted.

    The part with the header always returns its table's headings.
    """
    table = part.rows()
    texts = csv_part(table, with_header), features.text(table)
    if keep_rows:
        return *texts, table
    return *texts, table.iloc[:0].copy() if with_header else None


def _write_page(draw: Callable[[], str], file: Location) -> Location:
    file.write(draw())
    return file


def _write_images(images: dict[str, Picture], folder: Location) -> None:
    require_office("images")  # A worker's machine may lack what the client's has.
    for name, picture in images.items():
        (folder / name).write(picture.png())


def _write_region_images(
    draw: Callable[[], str], region: str, notices: list[str], folder: Location
) -> None:
    """Draw a region's page, and write its images under names that start with the region's."""
    images = page_images(draw(), notices)
    _write_images({f"{region}-{name}": picture for name, picture in images.items()}, folder)

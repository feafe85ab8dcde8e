"""Workbooks (xlsx, xls, ods) as Sheets."""

import datetime
import io
import re
import zipfile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import HydrodaskError, nearest
from hydrodask.core.sites import name_key
from hydrodask.io import limits
from hydrodask.io.findings import Findings
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.sheet import TYPED, Sheet

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STRAY = "Delete stray cells far from the table, or save the sheet as CSV."


def is_workbook(content: bytes) -> bool:
    return content[:4] in (_ZIP, _OLE)


def workbook_sheets(
    content: bytes, place: Location, wanted: tuple[str, ...], findings: Findings
) -> list[Sheet]:
    with place.access():
        if content[:4] == _ZIP:
            _require_modest(zipfile.ZipFile(io.BytesIO(content)), str(place))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = {name_key(name): name for name in book.sheet_names}
        for name in wanted:
            if name_key(name) not in names:
                raise HydrodaskError(
                    f"{place} has no sheet '{name}'. {nearest(name, book.sheet_names)}"
                )
        hidden = [
            each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible
        ]
        if hidden and not wanted:
            findings.note(
                f"{place}: hidden sheets were set aside: {', '.join(hidden)}.",
                Caveat("sheets_hidden", {"files": [str(place)], "names": hidden}),
            )
        chosen = [names[name_key(name)] for name in wanted] or [
            n for n in book.sheet_names if n not in hidden
        ]
        return [
            Sheet.of_rows(
                (
                    [_text(cell) for cell in row]
                    for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                ),
                str(place),
                name=name,
            )
            for name in chosen
        ]


def _require_modest(archive: zipfile.ZipFile, where: str) -> None:
    """The reader lays out every cell between the first and the last, so that span is checked."""
    size = sum(member.file_size for member in archive.infolist())
    limits.require_within(
        size, limits.UNPACKED_BYTES, "bytes when unpacked", where, "Save it as CSV."
    )
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            limits.require_within(
                _xlsx_span(archive.read(name)),
                limits.SHEET_CELLS,
                "cells are spanned",
                where,
                _STRAY,
            )
        elif name == "content.xml":
            for table in archive.read(name).split(b"<table:table ")[1:]:
                limits.require_within(
                    _ods_span(table), limits.SHEET_CELLS, "cells are spanned", where, _STRAY
                )


def _xlsx_span(xml: bytes) -> int:
    filled = re.findall(
        rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>|<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>', xml
    )
    letters = max(
        {cell[0] or cell[2] for cell in filled}, key=lambda text: (len(text), text), default=b""
    )
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    return int(columns * max((int(cell[1] or cell[3]) for cell in filled), default=0))


def _ods_span(xml: bytes) -> int:
    row = column = height = width = 0
    for kind, attributes in re.findall(rb"<table:(?:covered-)?table-(row|cell)\b([^>]*)>", xml):
        repeated = re.search(rb'-repeated=["\'](\d+)', attributes)
        times = int(repeated[1]) if repeated else 1
        row, column = (row + times, 0) if kind == b"row" else (row, column + times)
        if b"value-type" in attributes:
            height, width = row, max(width, column)
    return height * width


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime.datetime):
        # A workbook keeps times as fractions of a day, which fall a hair short.
        return (
            (cell + datetime.timedelta(milliseconds=500)).isoformat(" ")[:16].removesuffix(" 00:00")
        )
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return f"{TYPED}{cell:.15g}"
    return str(cell)

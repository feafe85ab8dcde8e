"""Any table file as Sheets."""

from hydrodask.io.decoding import decode
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.formats.fixed_layouts import known_sheet, without_lumped_days
from hydrodask.io.tables.formats.networks import network_sheet
from hydrodask.io.tables.formats.web_page import is_web_page, web_sheet
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.text_cells import text_sheet
from hydrodask.io.tables.workbook_cells import is_workbook, workbook_sheets


def sheets_of(place: Location, options: ReadOptions, findings: Findings) -> list[Sheet]:
    content = place.read()
    if is_workbook(content):
        sheets = workbook_sheets(content, place, options.sheet, findings)
    else:
        text = decode(content, str(place), options.encoding)
        del content
        if is_web_page(text):
            sheets = [web_sheet(text, str(place))]
        else:
            known = known_sheet(text, str(place), options, findings)
            sheets = [known or text_sheet(text, str(place), options.separator)]
    sheets = [network_sheet(sheet, options, findings) for sheet in sheets]
    return [without_lumped_days(sheet, findings) for sheet in sheets]

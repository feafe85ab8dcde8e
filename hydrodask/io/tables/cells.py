"""The first stage of the table reader: a file of any format becomes Sheets of text."""

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.io.decoding import decode
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.request import Request
from hydrodask.io.storage.locations import Location
from hydrodask.io.tables.formats.fixed_layouts import fixed_layout_sheet
from hydrodask.io.tables.formats.networks import apply_network_rules, without_lumped_days
from hydrodask.io.tables.formats.web_page import is_web_page, web_sheet
from hydrodask.io.tables.sheet import Sheet
from hydrodask.io.tables.text_cells import text_sheet
from hydrodask.io.tables.words import WEATHER, heading_meaning, mentioned_roles, weather_in
from hydrodask.io.tables.workbook_cells import is_workbook, workbook_sheets


def read_sheets(place: Location, options: ReadOptions, findings: Findings) -> list[Sheet]:
    """Return the sheets of a workbook, or the one sheet of a text file or web page."""
    content = place.read()
    if is_workbook(content):
        sheets = workbook_sheets(content, place, options.sheet, findings)
        findings.applied |= options.changed & {"sheet"}
    else:
        findings.applied |= options.changed & {"encoding"}
        text = decode(content, str(place), options.encoding)
        del content  # A large file should not be in memory twice.
        sheets = [_sheet_from_text(text, str(place), options, findings)]
    sheets = [apply_network_rules(sheet, options, findings) for sheet in sheets]
    return [without_lumped_days(sheet, findings) for sheet in sheets]


def _sheet_from_text(text: str, file: str, options: ReadOptions, findings: Findings) -> Sheet:
    if is_web_page(text):
        return web_sheet(text, file)
    sheet = fixed_layout_sheet(text, file, options, findings)
    if options.separator and (sheet is None or sheet.separator == options.separator):
        findings.applied.add("separator")
    return sheet or text_sheet(text, file, options.separator)


def select_sheets(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """Leave out the sheets that are named after another variable, lest they pass for gauges."""
    if request.options.sheet or request.kind == "index":
        return sheets
    if request.kind in WEATHER:
        return _weather_sheets(sheets, request)

    kind_is_named = any(request.kind in mentioned_roles(sheet.name) for sheet in sheets)
    left_out = []
    for sheet in sheets:
        means_weather = heading_meaning(sheet.name) == "weather"
        mentions_weather = "weather" in mentioned_roles(sheet.name)
        if means_weather or (kind_is_named and mentions_weather):
            left_out.append(sheet.name)
    if not left_out:
        return sheets
    if len(left_out) == len(sheets):
        raise sheets[0].error(
            f"its name says that this is not {request.kind}. If it is, set "
            f'sheet="{left_out[0]}" (--sheet "{left_out[0]}").'
        )
    request.findings.note(
        f"Sheets of other weather were set aside: {listed(left_out)}.",
        Caveat("other_measurements", {"files": [sheets[0].file], "names": left_out}),
    )
    return [sheet for sheet in sheets if sheet.name not in left_out]


def _weather_sheets(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """Prefer the sheets that are named after the variable, and then those that are not rain."""
    named = [sheet for sheet in sheets if weather_in(sheet.name) == request.kind]
    if named:
        request.findings.fact("variable", request.kind)
        return named
    not_rain = [sheet for sheet in sheets if heading_meaning(sheet.name) != "rain"]
    return not_rain or sheets

"""Any table file as Sheets."""

from hydrodask.io.decoding import decode
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions
from hydrodask.io.places import Place
from hydrodask.io.sheet import Sheet
from hydrodask.io.text_cells import text_sheet


def sheets_of(place: Place, options: ReadOptions, findings: Findings) -> list[Sheet]:
    content = place.read()
    text, encoding = decode(content, str(place), options.encoding)
    if encoding == "cp1252" and not options.encoding:
        findings.note(f"{place} is not UTF-8 and was read as cp1252. Check accents in names.")
    return [text_sheet(text, str(place), options.separator)]

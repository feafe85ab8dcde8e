"""The page over the months in an output folder."""

import json
import re
from typing import Any

from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.core.periods import to_steps
from hydrodask.core.windows import Window
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.page import masthead
from hydrodask.reports.render import render

_TABLE = b'<div class="scroll months">'
_FILES = {
    "bulletin.pdf": "pdf",
    "bulletin.docx": "docx",
    "bulletin.xlsx": "xlsx",
    "summary.csv": "summary",
    "basins.csv": "figures",
}


def index_name(output: Location) -> str:
    """A page of the user's own keeps its name. Ours, of any release, has this table of months."""
    page = output / "index.html"
    if not page.is_taken():
        return page.name
    is_ours = page.is_file() and _TABLE in page.read()
    return page.name if is_ours else "bulletins.html"


def index_page(contents: Contents, folders: dict[str, Location]) -> str:
    """`folders` are keyed by their links. Newest first.

    A month counts only if its run.json says that it is whole.
    """
    say, months = contents.words, []
    for link, folder in sorted(folders.items(), key=lambda item: _month(item[0]), reverse=True):
        if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", _month(link)):
            continue
        try:
            run = json.loads((folder / "run.json").read())
            extents = _extents(contents, run)
            revision = run.get("revision", {}).get("number")
        except RunError:
            raise
        except (HydrodaskError, ValueError, KeyError, TypeError):
            continue
        files = {
            name: say(f"shortcuts.{key}")
            for name, key in _FILES.items()
            if (folder / name).exists()
        }
        month = Window.single(int(to_steps(_month(link), "month")), "month")
        months.append((link, say.window(month), revision, extents, files))
    return render("index.html", **masthead(contents), title=say("index.title"), months=months)


def _extents(contents: Contents, run: dict[str, Any]) -> list[str]:
    """The drought and the alert, as that month's page counted them."""
    say = contents.words
    tally = run["headline"]
    standing = run.get("standing", {})
    if "alert_share" in standing:
        shares = (standing["in_drought_share"], standing["alert_share"])
        return [say("extent.area", share=say.share(share)) for share in shares]
    # Releases with no standing alert had one for the headline window, and at first no watch.
    alerted = standing.get("alerts", tally["alerts"] + tally.get("watches", 0))
    total = tally["areas"]
    noun = contents.noun(contents.layers[0], total)
    counts = (tally["in_drought"], alerted)
    return [say("extent.points", count=count, total=total, noun=noun) for count in counts]


def _month(link: str) -> str:
    return link.rpartition("/")[2]

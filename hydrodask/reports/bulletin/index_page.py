"""The page over the months in an output folder."""

import json
import re

from hydrodask.core.errors import HydrodaskError, RunError
from hydrodask.core.periods import to_steps
from hydrodask.core.windows import Window
from hydrodask.io.storage.locations import Location
from hydrodask.reports.bulletin.contents import Contents
from hydrodask.reports.bulletin.page import masthead
from hydrodask.reports.render import render


def index_page(contents: Contents, folders: dict[str, Location]) -> str:
    """`folders` are keyed by their links. Newest first.

    A month counts only if its run.json says that it is whole.
    """
    say, months = contents.words, []
    for link, folder in sorted(folders.items(), key=lambda item: _month(item[0]), reverse=True):
        if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", _month(link)):
            continue
        try:
            tally = json.loads((folder / "run.json").read())["headline"]
        except RunError:
            raise
        except (HydrodaskError, ValueError, KeyError):
            continue
        files = [
            name
            for name in ("bulletin.pdf", "bulletin.xlsx", "basins.csv")
            if (folder / name).exists()
        ]
        month = Window.single(int(to_steps(_month(link), "month")), "month")
        months.append((link, say.window(month), tally, files))
    return render("index.html", **masthead(contents), title=say("index.title"), months=months)


def _month(link: str) -> str:
    return link.rpartition("/")[2]

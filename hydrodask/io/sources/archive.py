"""Which months a server has, where it keeps a file for each."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from urllib.parse import urlsplit

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.core.periods import first_day
from hydrodask.io.storage.download import get, head
from hydrodask.io.storage.transfer_faults import NotThere, Refused

# Months between the tries in a folder with no listing. A record that is of use is longer.
_STRIDE = 120


@dataclass(frozen=True)
class Folder:
    url: str
    names: str
    """Such as "ersst.v5.{year}{month:02}.nc"."""

    def name(self, month: int) -> str:
        start = first_day(month, "month")
        return self.names.format(year=start.year, month=start.month)

    def file(self, month: int) -> str:
        return below(self.url, self.name(month))

    def listed(self, months: range) -> list[int]:
        with suppress(NotThere, Refused):
            words = set(re.findall(r"[\w.-]+", get(below(self.url, "")).decode("latin-1")))
            return [month for month in months if self.name(month) in words]
        return []


def below(url: str, path: str) -> str:
    """A mirror's query, which may be its token, stays at the end."""
    parts = urlsplit(url)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{path}").geturl()


def ways_down(path: str) -> list[str]:
    """From wherever along `path` a mirror's address stops, to its end; the shortest first."""
    parts = path.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts), -1, -1)]


def offered(
    url: str, places: Sequence[Sequence[Folder]], months: range, held: Collection[int]
) -> dict[int, Folder]:
    """The folder of each month, in the first of the places that has any.

    A place is one folder, or several with the same data, the best first. Without a listing, a
    month between the first and the last is taken to be there.
    """
    for place in places:
        if found := {month: each for each in reversed(place) for month in each.listed(months)}:
            return found
    refusals: list[Refused] = []

    @cache
    def has(folder: Folder, month: int) -> bool:
        try:
            # Some servers answer any address with a page.
            return not head(folder.file(month), 16).lstrip().startswith(b"<")
        except NotThere:
            return False
        except Refused as refusal:
            # Object stores refuse what they do not have.
            refusals.append(refusal)
            return False

    newest = sorted(month for month in held if month in months)[-1:]
    for month in (*newest, *months[::_STRIDE], *months[-3:-2]):
        for folder in (folder for place in places for folder in place):
            if has(folder, month):
                first, last = (
                    _edge(partial(has, folder), month, end) for end in (months[0], months[-1])
                )
                return dict.fromkeys(range(first, last + 1), folder)
    if len(refusals) == has.cache_info().currsize > 0:
        raise refusals[0]
    raise HydrodaskError(
        f"{redacted(url)} has no files such as {places[0][0].name(months.stop - 1)}, of that month "
        "or earlier. Check as_of, and give the address of their folder as 'url'."
    )


def _edge(has: Callable[[int], bool], inside: int, end: int) -> int:
    """The furthest month towards `end` that is there, by halving."""
    step = 1 if end > inside else -1
    if has(end):
        return end
    while True:
        outside = end
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if has(middle) else (inside, middle)
        # A hole of a month or two is not the edge.
        beyond = [month for month in range(outside + step, end, step)[:2] if has(month)]
        if not beyond:
            return inside
        inside = beyond[-1]

"""Finds which months a server has, where it keeps a file for each month.

It reads the folder's listing if there is one. Otherwise it probes: it asks for the first bytes of a
few files, and finds the record's first and last month by bisection.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from urllib.parse import urlsplit

from hydrodask.core.errors import HydrodaskError, redacted
from hydrodask.core.periods import first_day
from hydrodask.io.storage.download import get, head
from hydrodask.io.storage.transfer_faults import NotThere, Refused

# Months between the probes in a folder with no listing. A record that is of use is longer.
_PROBE_EVERY_MONTHS = 120
_PROBE_BYTES = 16
# A hole of up to so many months is not the end of a record.
_LONGEST_HOLE = 2


@dataclass(frozen=True)
class ServerFolder:
    """A folder on a server, with a file for each month."""

    url: str
    name_format: str
    """The files' names, such as "ersst.v5.{year}{month:02}.nc"."""

    def file_name(self, month: int) -> str:
        start = first_day(month, "month")
        return self.name_format.format(year=start.year, month=start.month)

    def file_url(self, month: int) -> str:
        return join_url(self.url, self.file_name(month))

    def listed_months(self, months: range) -> list[int]:
        """Return those of the months that the folder's listing names; none if it has no listing."""
        try:
            listing = get(join_url(self.url, "")).decode("latin-1")
        except (NotThere, Refused):
            return []
        words = set(re.findall(r"[\w.-]+", listing))
        return [month for month in months if self.file_name(month) in words]


def join_url(url: str, path: str) -> str:
    """Add a path to a URL. A mirror's query, which may be its token, stays at the end."""
    parts = urlsplit(url)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{path}").geturl()


def path_endings(path: str) -> list[str]:
    """Return ["", "b", "a/b"] for "a/b". A mirror's address may stop anywhere along the path."""
    parts = path.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts), -1, -1)]


def find_months(
    url: str, candidates: Sequence[Sequence[ServerFolder]], months: range, cached: Collection[int]
) -> dict[int, ServerFolder]:
    """Return the folder of each month that the server has, in the first candidate that has any.

    A candidate is one folder, or several with the same data, the best first. Without a listing,
    every month between the first and the last is taken to be there.
    """
    for folders in candidates:
        found = {}
        # The best folder goes last, and so replaces the others.
        for folder in reversed(folders):
            found.update(dict.fromkeys(folder.listed_months(months), folder))
        if found:
            return found

    # The newest cached month is the likeliest to be there. The latest two may not be out yet.
    newest_cached = sorted(month for month in cached if month in months)[-1:]
    third_last = months[-3:-2]
    probe = _Probe()
    for month in (*newest_cached, *months[::_PROBE_EVERY_MONTHS], *third_last):
        for folder in chain.from_iterable(candidates):
            has_month = partial(probe.has_file, folder)
            if has_month(month):
                first = _furthest_month(has_month, month, months[0])
                last = _furthest_month(has_month, month, months[-1])
                return dict.fromkeys(range(first, last + 1), folder)
    if probe.refusals and len(probe.refusals) == len(probe.answers):
        raise probe.refusals[0]
    example = candidates[0][0].file_name(months.stop - 1)
    raise HydrodaskError(
        f"{redacted(url)} has no files such as {example}, of that month "
        "or earlier. Check as_of, and give the address of their folder as 'url'."
    )


class _Probe:
    """Asks a server whether it has a month's file, and asks for none twice."""

    def __init__(self) -> None:
        self.answers: dict[tuple[ServerFolder, int], bool] = {}
        self.refusals: list[Refused] = []

    def has_file(self, folder: ServerFolder, month: int) -> bool:
        if (folder, month) not in self.answers:
            self.answers[folder, month] = self._ask(folder.file_url(month))
        return self.answers[folder, month]

    def _ask(self, url: str) -> bool:
        try:
            first_bytes = head(url, _PROBE_BYTES)
        except NotThere:
            return False
        except Refused as refusal:
            # Object stores refuse what they do not have.
            self.refusals.append(refusal)
            return False
        # Some servers answer any address with a page.
        return not first_bytes.lstrip().startswith(b"<")


def _furthest_month(has_month: Callable[[int], bool], present: int, end: int) -> int:
    """Return the furthest month that is there, on the way from the month `present` to `end`."""
    if has_month(end):
        return end
    direction = 1 if end > present else -1
    while True:
        absent = end
        while abs(absent - present) > 1:
            middle = (present + absent) // 2
            if has_month(middle):
                present = middle
            else:
                absent = middle
        next_months = range(absent + direction, end, direction)[:_LONGEST_HOLE]
        past_the_hole = [month for month in next_months if has_month(month)]
        if not past_the_hole:
            return present
        present = past_the_hole[-1]

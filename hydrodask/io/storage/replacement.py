"""The one rule for output: remove or replace only what hydrodask wrote, and never an input.

Anything else that is in the way is first copied to a folder that hydrodask never clears.
Anything else that is not in the way stays where it is.
"""

import datetime
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import PurePosixPath

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.storage.copying import copy_whole
from hydrodask.io.storage.ledger import Ledger, checksum, store_files
from hydrodask.io.storage.locations import Location, is_zarr

KEPT = "hydrodask-kept"


@dataclass(frozen=True)
class Arrival:
    """What is to be put into a folder. Paths start there."""

    checksums: Mapping[str, Sequence[str]]
    """Of each file and store; several, if it will be written more than once."""
    retired: Collection[str] = ()
    """Names in the folder that an earlier run may have written, and this one does not."""
    handed_over: Collection[str] = ()
    """Paths that are the user's from now on, so that no later run removes them."""
    record: str | None = None
    """The path that holds observations."""
    record_loss: str | None = None
    """What is there now and not in the new record, as a sentence; None if nothing."""


@dataclass
class Replacement:
    """What becomes of the things that are in the folder."""

    folder: Location
    going: list[str] = field(default_factory=list)
    """The files and folders that may be removed, once `prepare` has run."""
    to_keep: dict[str, str] = field(default_factory=dict)
    """Those that are copied first, each with a sentence that says why."""
    ledgers: dict[str, Ledger] = field(default_factory=dict)

    def prepare(self) -> list[str]:
        """Keep the copies, and note what is about to be written. It says where each copy is."""
        notices = []
        copies = places_to_keep(self.folder, list(self.to_keep))
        for (path, reason), copy in zip(self.to_keep.items(), copies, strict=True):
            copy_whole(self.folder / path, copy)
            notices.append(f"{reason} The earlier one is kept as {copy}.")
        for name, ledger in self.ledgers.items():
            ledger.write(self.folder, name)
        return notices


def plan_replacement(
    folder: Location, arrival: Arrival, inputs: Collection[Location]
) -> Replacement:
    """Nothing is changed yet. An input that is in the way is refused."""
    obstacles = {path: _obstacle(folder, path) for path in arrival.checksums}
    require_no_input([folder / (found or path) for path, found in obstacles.items()], inputs)
    guard = InputGuard(inputs)
    arriving = {each for checksums in arrival.checksums.values() for each in checksums}
    replacement = Replacement(folder)
    for name in sorted({*map(_top, arrival.checksums), *arrival.retired}):
        ledger = Ledger.read(folder, name)
        in_the_way = {found for found in obstacles.values() if found and _top(found) == name}
        stale = [path for path in _stale(folder, name, ledger, arrival) if path not in in_the_way]
        ours: dict[str, list[str]] = {}
        for path in sorted([*in_the_way, *stale]):
            found = checksum(folder / path)
            reason = _reason_to_keep(folder, path, found, ledger, arrival)
            if path in stale and (reason or guard.input_at(folder / path)):
                continue
            replacement.going += _parts(folder, path)
            if found and not reason:
                ours[path] = [found]
            elif reason and found not in arriving:
                replacement.to_keep[path] = reason
        if name not in arrival.retired:
            replacement.ledgers[name] = _next_ledger(name, ours, arrival)
    return replacement


def _reason_to_keep(
    folder: Location, path: str, found: str | None, ledger: Ledger, arrival: Arrival
) -> str | None:
    """None if what is at the path may go without a copy. `found` is its checksum."""
    place = folder / path
    if path == arrival.record and arrival.record_loss:
        return arrival.record_loss
    if not ledger.vouches_for(path, found):
        return f"{place} has been replaced, and may have been your own or changed by you."
    if ledger.is_record and path != arrival.record:
        return f"{place} held a record of observations, and has been replaced by a result."
    return None


def _stale(folder: Location, name: str, ledger: Ledger, arrival: Arrival) -> list[str]:
    """What an earlier run wrote under this name, that is still there and has no successor."""
    return [
        path
        for path in ledger.checksums.keys() - arrival.checksums.keys()
        if _top(path) == name and ".." not in path.split("/") and _obstacle(folder, path) == path
    ]


def _next_ledger(name: str, ours: Mapping[str, list[str]], arrival: Arrival) -> Ledger:
    """It vouches for our old files too, in case the run dies before it has replaced them."""
    vouched = dict(ours)
    for path, checksums in arrival.checksums.items():
        if _top(path) == name and path not in arrival.handed_over:
            old = [each for each in ours.get(path, []) if each not in checksums]
            vouched[path] = [*old, *checksums]
    return Ledger(vouched, is_record=name == arrival.record)


def require_no_input(outputs: Iterable[Location], inputs: Collection[Location]) -> None:
    """That writing to these places changes no input, by whatever path or link it was named."""
    guard = InputGuard(inputs)
    for output in outputs:
        if source := guard.input_at(output):
            which = "is also an input"
            if str(source) != str(output):
                which = f"would overwrite the input {source}"
            raise HydrodaskError(
                f"The output {output} {which}. Choose another output, or move the input."
            )


class InputGuard:
    """Compares what paths lead to, and not how they are spelled."""

    def __init__(self, inputs: Collection[Location]) -> None:
        self.held_in = {each: place for place in inputs for each in _identities(place)}
        self.stores = {_identities(place)[0]: place for place in inputs if is_zarr(place)}

    def input_at(self, place: Location) -> Location | None:
        """The input that this place is, or holds, or is a part of."""
        own, *folders = _identities(place)
        around = (self.stores[folder] for folder in folders if folder in self.stores)
        return self.held_in.get(own) or next(around, None)


def places_to_keep(folder: Location, paths: Sequence[str]) -> list[Location]:
    """Free places for copies, in a folder that is named for today."""
    today = datetime.date.today().isoformat()
    for number in count(1):
        kept = folder / KEPT / (today if number == 1 else f"{today}-{number}")
        if not any(_obstacle(kept, path) for path in paths):
            break
    return [kept / path for path in paths]


def _identities(place: Location) -> list[object]:
    """Of the place, and then of each folder that it really lies in."""
    if place.is_web:
        return [place.address]
    if not place.is_local:
        key = PurePosixPath(place.fs._strip_protocol(place.address))
        return [(type(place.fs), each) for each in (key, *key.parents)]
    real = Location(os.path.realpath(place.path)).path
    return [_identity(str(each)) for each in (real, *real.parents)]


def _identity(real_path: str) -> object:
    """The system's own number for a file also sees through letter case and second mounts."""
    try:
        state = os.stat(real_path)  # noqa: PTH116
    except OSError:
        return real_path
    return (state.st_dev, state.st_ino) if state.st_ino else os.path.normcase(real_path)


def _obstacle(folder: Location, path: str) -> str | None:
    """What stands at a path, or in the place of a folder on the way to it."""
    if folder.is_local:
        for above in map(str, reversed(PurePosixPath(path).parents[:-1])):
            if _is_taken(folder / above) and not (folder / above).is_folder():
                return above
    return path if _is_taken(folder / path) else None


def _is_taken(place: Location) -> bool:
    return place.is_link or place.exists()


def _parts(folder: Location, path: str) -> list[str]:
    """A store goes without the loose files that the user put into it."""
    place = folder / path
    if not (place.is_folder() and path.lower().endswith(".zarr")):
        return [path]
    return sorted({f"{path}/{_top(file)}" for file in store_files(place)})


def _top(path: str) -> str:
    return path.partition("/")[0]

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
    holds_earlier_record: bool = False
    """Whether that has all that was there before."""


@dataclass
class Replacement:
    """What becomes of the things that are in the folder."""

    folder: Location
    going: list[str] = field(default_factory=list)
    """The files and folders that may be removed, once `prepare` has run."""
    to_keep: list[str] = field(default_factory=list)
    ledgers: dict[str, Ledger] = field(default_factory=dict)

    def prepare(self) -> dict[str, Location]:
        """Keep the copies, and note what is about to be written. It returns each copy's place."""
        copies = dict(zip(self.to_keep, places_to_keep(self.folder, self.to_keep), strict=True))
        for path, copy in copies.items():
            copy_whole(self.folder / path, copy)
        for name, ledger in self.ledgers.items():
            ledger.write(self.folder, name)
        return copies


def plan_replacement(
    folder: Location, arrival: Arrival, inputs: Collection[Location]
) -> Replacement:
    """Nothing is changed yet. An input that is in the way is refused."""
    obstacles = {path: _obstacle(folder, path) for path in arrival.checksums}
    require_no_input([folder / (found or path) for path, found in obstacles.items()], inputs)
    replacement = Replacement(folder)
    arriving = {each for checksums in arrival.checksums.values() for each in checksums}
    for name in sorted({*map(_top, arrival.checksums), *arrival.retired}):
        ledger = Ledger.read(folder, name)
        is_record = ledger.is_record or name == arrival.record
        is_dispensable = not is_record or (name == arrival.record and arrival.holds_earlier_record)
        vouched: dict[str, list[str]] = {}

        in_the_way = {found for path, found in obstacles.items() if found and _top(path) == name}
        for path in sorted(in_the_way):
            found = checksum(folder / path)
            if found and ledger.vouches_for(path, found) and is_dispensable:
                vouched[path] = [found]
            elif found not in arriving:
                replacement.to_keep.append(path)
            replacement.going += _parts(folder, path)

        for path in ledger.checksums.keys() - arrival.checksums.keys():
            found = _stale_checksum(folder, path, name, inputs)
            if found and ledger.vouches_for(path, found) and is_dispensable:
                vouched[path] = [found]
                replacement.going += _parts(folder, path)

        for path, checksums in arrival.checksums.items():
            if _top(path) == name and path not in arrival.handed_over:
                earlier = [each for each in vouched.get(path, []) if each not in checksums]
                vouched[path] = [*earlier, *checksums]
        if name not in arrival.retired:
            replacement.ledgers[name] = Ledger(vouched, name == arrival.record)
    return replacement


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


def _stale_checksum(
    folder: Location, path: str, name: str, inputs: Collection[Location]
) -> str | None:
    """Of an earlier run's file, if it is still there and may be considered for removal."""
    is_inside = _top(path) == name and ".." not in PurePosixPath(path).parts
    if not is_inside or _obstacle(folder, path) != path:
        return None
    return None if InputGuard(inputs).input_at(folder / path) else checksum(folder / path)


def _parts(folder: Location, path: str) -> list[str]:
    """A store goes without the loose files that the user put into it."""
    place = folder / path
    if not (place.is_folder() and path.lower().endswith(".zarr")):
        return [path]
    return sorted({f"{path}/{_top(file)}" for file in store_files(place)})


def _top(path: str) -> str:
    return path.partition("/")[0]

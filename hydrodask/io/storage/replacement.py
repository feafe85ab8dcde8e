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

from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io.storage.copying import copy_whole
from hydrodask.io.storage.ledger import Ledger, checksum, is_store, store_files
from hydrodask.io.storage.locations import Location, is_zarr

KEPT = "hydrodask-kept"
# More than these share one notice, so that they do not crowd out the run's warnings.
_NAMED_COPIES = 3


@dataclass(frozen=True)
class Arrival:
    """What is to be put into a folder. Paths start there."""

    checksums: Mapping[str, Sequence[str]]
    """Of each file and store; several, if it will be written more than once."""
    no_longer_written: Collection[str] = ()
    """Names in the folder that an earlier run may have written, and this one does not."""
    moved: Mapping[str, str] = field(default_factory=dict)
    """The new path of each file that is there already. From now on it is the user's, so that no
    later run removes it."""
    observations: str | None = None
    """The path that holds observations."""
    observations_lost: str | None = None
    """What is there now and not among the new observations, as a sentence; None if nothing."""


@dataclass
class Replacement:
    """What becomes of the things that are in the folder."""

    folder: Location
    to_remove: list[str] = field(default_factory=list)
    """The files and folders that may be removed, once `prepare` has run."""
    to_keep: list[str] = field(default_factory=list)
    """Those that are copied first."""
    losses: dict[str, str] = field(default_factory=dict)
    """For those of them that hold observations, a sentence on what the new output lacks."""
    ledgers: dict[str, Ledger] = field(default_factory=dict)

    def prepare(self) -> list[str]:
        """Keep the copies, and note what is about to be written. It says where each copy is."""
        kept = folder_for_copies(self.folder, self.to_keep)
        for path in self.to_keep:
            copy_whole(self.folder / path, kept / path)
        for name, ledger in self.ledgers.items():
            ledger.write(self.folder, name)
        return self._notices(kept)

    def _notices(self, kept: Location) -> list[str]:
        notices = [
            f"{loss} The earlier one is kept as {kept / path}."
            for path, loss in self.losses.items()
        ]
        unproven = [path for path in self.to_keep if path not in self.losses]
        if len(unproven) > _NAMED_COPIES:
            notices.append(
                f"hydrodask cannot tell that it wrote {listed(unproven, _NAMED_COPIES)} in "
                f"{self.folder} as they are, so it has kept them in {kept}."
            )
        else:
            notices += [
                f"hydrodask cannot tell that it wrote {self.folder / path} as it is, so it has "
                f"kept it as {kept / path}."
                for path in unproven
            ]
        return notices


def plan_replacement(
    folder: Location, arrival: Arrival, inputs: Collection[Location]
) -> Replacement:
    """Nothing is changed yet. An input that is in the way is refused."""
    obstacles = {path: _obstacle(folder, path) for path in arrival.checksums}
    require_no_input([folder / (found or path) for path, found in obstacles.items()], inputs)
    in_the_way = {found for found in obstacles.values() if found}

    arriving_names = set(map(_top, arrival.checksums))
    names = arriving_names | set(arrival.no_longer_written)
    ledgers = {name: Ledger.read(folder, name) for name in names}
    left_over = _left_over(folder, ledgers, arrival, inputs) - in_the_way
    arriving_contents = {each for checksums in arrival.checksums.values() for each in checksums}

    replacement = Replacement(folder)
    ours: dict[str, str] = {}
    for path in sorted(in_the_way | left_over):
        ledger = ledgers[_top(path)]
        found = checksum(folder / path)
        loss = _observations_lost(folder, path, ledger, arrival)
        if found and ledger.vouches_for(path, found) and not loss:
            ours[path] = found
        elif path in left_over and path not in arrival.moved:
            continue  # It is not provably ours, and not in the way, so it stays.
        elif found not in arriving_contents:
            # What arrives again, under this path or another, would need no copy.
            replacement.to_keep.append(path)
            if loss:
                replacement.losses[path] = loss
        replacement.to_remove += _parts(folder, path)
    for name in sorted(arriving_names):
        replacement.ledgers[name] = _next_ledger(name, ours, arrival)
    return replacement


def _observations_lost(folder: Location, path: str, ledger: Ledger, arrival: Arrival) -> str | None:
    """As a sentence, if replacing what is at the path would lose any."""
    if path == arrival.observations:
        return arrival.observations_lost
    if ledger.holds_observations:
        return f"{folder / path} held a record of observations, and has been replaced by a result."
    return None


def _left_over(
    folder: Location, ledgers: Mapping[str, Ledger], arrival: Arrival, inputs: Collection[Location]
) -> set[str]:
    """What an earlier run wrote, that is still there, has no successor, and is not an input."""
    earlier = set(arrival.moved)
    for name, ledger in ledgers.items():
        earlier |= {path for path in ledger.checksums if _top(path) == name}
    guard = InputGuard(inputs)
    return {
        path
        for path in earlier - arrival.checksums.keys()
        if ".." not in path.split("/")
        and _obstacle(folder, path) == path
        and not guard.input_at(folder / path)
    }


def _next_ledger(name: str, ours: Mapping[str, str], arrival: Arrival) -> Ledger:
    """It vouches for our old files too, in case the run dies before it has replaced them."""
    vouched = {path: [found] for path, found in ours.items() if _top(path) == name}
    users = set(arrival.moved.values())
    for path, checksums in arrival.checksums.items():
        if _top(path) == name and path not in users:
            old = [each for each in vouched.get(path, []) if each not in checksums]
            vouched[path] = [*old, *checksums]
    return Ledger(vouched, holds_observations=name == arrival.observations)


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


def folder_for_copies(folder: Location, paths: Sequence[str]) -> Location:
    """One that is named for today, and in which these paths are free."""
    today = datetime.date.today().isoformat()
    for number in count(1):
        kept = folder / KEPT / (today if number == 1 else f"{today}-{number}")
        if not any(_obstacle(kept, path) for path in paths):
            break
    return kept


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
            if (folder / above).is_taken() and not (folder / above).is_folder():
                return above
    return path if (folder / path).is_taken() else None


def _parts(folder: Location, path: str) -> list[str]:
    """A store goes without the loose files that the user put into it."""
    place = folder / path
    if not is_store(place):
        return [path]
    return sorted({f"{path}/{_top(file)}" for file in store_files(place)})


def _top(path: str) -> str:
    return path.partition("/")[0]

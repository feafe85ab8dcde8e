"""The one rule for output: remove or replace only what hydrodask wrote, and never an input.

Anything else that is in the way is first copied to a folder that hydrodask never clears.
Anything else that is not in the way stays where it is.

`plan_replacement` only decides. `Replacement.prepare` then makes the copies and writes the ledgers,
and only after that may anything be removed.
"""

import datetime
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import PurePosixPath

from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io.storage.copying import copy_whole
from hydrodask.io.storage.ledger import Ledger, checksum, is_store, store_files
from hydrodask.io.storage.locations import Location, is_zarr

KEPT_FOLDER = "hydrodask-kept"
# More copies than these share one notice, so that they do not crowd out the run's warnings.
_NAMED_COPIES = 3


@dataclass(frozen=True)
class Arrival:
    """The new output that is to be put into a folder. Its paths start in that folder."""

    checksums: Mapping[str, Sequence[str]]
    """The checksum of each file and store; several, if it will be written more than once."""
    no_longer_written: Collection[str] = ()
    """Names in the folder that an earlier run may have written, and this one does not."""
    moved: Mapping[str, str] = field(default_factory=dict)
    """The new path of each existing file that is to be moved, by its old path. Such a file is
    the user's from now on, so that no later run removes it."""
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
    """The files and folders that `prepare` copies."""
    losses: dict[str, str] = field(default_factory=dict)
    """For each of those that holds observations, a sentence on what the new output lacks."""
    ledgers: dict[str, Ledger] = field(default_factory=dict)
    """The ledgers that `prepare` writes, by the name in the folder that each is for."""

    def prepare(self) -> list[str]:
        """Make the copies, then write the ledgers. Return notices that say where the copies are."""
        kept = folder_for_copies(self.folder, self.to_keep)
        for path in self.to_keep:
            copy_whole(self.folder / path, kept / path)
        for name, ledger in self.ledgers.items():
            ledger.write(self.folder, name)
        return self._describe_copies(kept)

    def _describe_copies(self, kept: Location) -> list[str]:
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
    """Decide what to remove and what to copy first. Nothing is changed yet.

    It raises if the new output would overwrite one of `inputs`.
    """
    obstacles = {path: _find_obstacle(folder, path) for path in arrival.checksums}
    require_no_input([folder / (obstacle or path) for path, obstacle in obstacles.items()], inputs)
    in_the_way = {obstacle for obstacle in obstacles.values() if obstacle}

    arriving_names = {_top_name(path) for path in arrival.checksums}
    names = arriving_names | set(arrival.no_longer_written)
    ledgers = {name: Ledger.read(folder, name) for name in names}
    left_over = _find_left_over(folder, ledgers, arrival, inputs) - in_the_way
    arriving_checksums = set(chain.from_iterable(arrival.checksums.values()))

    replacement = Replacement(folder)
    ours: dict[str, str] = {}  # the checksum of each path that hydrodask provably wrote
    for path in sorted(in_the_way | left_over):
        ledger = ledgers[_top_name(path)]
        current = checksum(folder / path)
        loss = _observations_lost(folder, path, ledger, arrival)
        if current and ledger.vouches_for(path, current) and not loss:
            ours[path] = current
        elif path in left_over and path not in arrival.moved:
            continue  # It is not provably ours, and not in the way, so it stays.
        elif current not in arriving_checksums:
            # The new output has this content nowhere, so it would be lost without a copy.
            replacement.to_keep.append(path)
            if loss:
                replacement.losses[path] = loss
        replacement.to_remove += _removable_parts(folder, path)
    for name in sorted(arriving_names):
        replacement.ledgers[name] = _next_ledger(name, ours, arrival)
    return replacement


def _observations_lost(folder: Location, path: str, ledger: Ledger, arrival: Arrival) -> str | None:
    """Return a sentence on the observations that replacing this path would lose; None if none."""
    if path == arrival.observations:
        return arrival.observations_lost
    if ledger.holds_observations:
        return f"{folder / path} held a record of observations, and has been replaced by a result."
    return None


def _find_left_over(
    folder: Location, ledgers: Mapping[str, Ledger], arrival: Arrival, inputs: Collection[Location]
) -> set[str]:
    """Return what an earlier run wrote that is still there, has no successor, and is no input."""
    earlier = set(arrival.moved)
    for name, ledger in ledgers.items():
        earlier |= {path for path in ledger.checksums if _top_name(path) == name}
    guard = InputGuard(inputs)
    left_over = set()
    for path in earlier - arrival.checksums.keys():
        if ".." in path.split("/"):
            continue  # A ledger has no say outside its folder.
        is_there = _find_obstacle(folder, path) == path
        if is_there and not guard.input_at(folder / path):
            left_over.add(path)
    return left_over


def _next_ledger(name: str, ours: Mapping[str, str], arrival: Arrival) -> Ledger:
    """Return the ledger for one name in the folder, with the checksums of the new output.

    It vouches for our old files too, in case the run dies before it has replaced them.
    """
    vouched = {path: [current] for path, current in ours.items() if _top_name(path) == name}
    given_to_user = set(arrival.moved.values())
    for path, new_checksums in arrival.checksums.items():
        if _top_name(path) == name and path not in given_to_user:
            old_checksums = [old for old in vouched.get(path, []) if old not in new_checksums]
            vouched[path] = [*old_checksums, *new_checksums]
    return Ledger(vouched, holds_observations=name == arrival.observations)


def require_no_input(outputs: Iterable[Location], inputs: Collection[Location]) -> None:
    """Raise if writing to these places would change an input, by whatever path it was named."""
    guard = InputGuard(inputs)
    for output in outputs:
        source = guard.input_at(output)
        if source is None:
            continue
        if str(source) == str(output):
            problem = "is also an input"
        else:
            problem = f"would overwrite the input {source}"
        raise HydrodaskError(
            f"The output {output} {problem}. Choose another output, or move the input."
        )


class InputGuard:
    """Finds the input at a place. It compares what paths lead to, and not how they are spelled."""

    def __init__(self, inputs: Collection[Location]) -> None:
        self._inputs: dict[object, Location] = {}
        """Each input, by its own identity and by that of every folder around it."""
        self._stores: dict[object, Location] = {}
        """Each input that is a store, by its own identity."""
        for place in inputs:
            identities = _identities(place)
            self._inputs.update(dict.fromkeys(identities, place))
            if is_zarr(place):
                self._stores[identities[0]] = place

    def input_at(self, place: Location) -> Location | None:
        """Return the input that this place is, or holds, or is a part of; None if there is none."""
        identity, *folders = _identities(place)
        if identity in self._inputs:
            return self._inputs[identity]
        for folder in folders:
            if folder in self._stores:
                return self._stores[folder]
        return None


def folder_for_copies(folder: Location, paths: Sequence[str]) -> Location:
    """Return a folder for copies that is named for today, and in which these paths are free."""
    today = datetime.date.today().isoformat()
    kept = folder / KEPT_FOLDER / today
    number = 1
    while any(_find_obstacle(kept, path) for path in paths):
        number += 1
        kept = folder / KEPT_FOLDER / f"{today}-{number}"
    return kept


def _identities(place: Location) -> list[object]:
    """Return the identity of the place, and then that of each folder that it really lies in."""
    if place.is_web:
        return [place.address]
    if not place.is_local:
        key = PurePosixPath(place.fs._strip_protocol(place.address))
        return [(type(place.fs), path) for path in (key, *key.parents)]
    real = Location(os.path.realpath(place.path)).path
    return [_local_identity(str(path)) for path in (real, *real.parents)]


def _local_identity(real_path: str) -> object:
    """Return a file's device and inode, which see through letter case and mounts; else its path."""
    try:
        stat = os.stat(real_path)  # noqa: PTH116
    except OSError:
        return real_path
    return (stat.st_dev, stat.st_ino) if stat.st_ino else os.path.normcase(real_path)


def _find_obstacle(folder: Location, path: str) -> str | None:
    """Return what stands at a path, or in the place of a folder on the way to it; else None."""
    if folder.is_local:
        # The last of a relative path's parents is ".", the folder itself.
        for parent in reversed(PurePosixPath(path).parents[:-1]):
            place = folder / str(parent)
            if place.is_taken() and not place.is_folder():
                return str(parent)
    return path if (folder / path).is_taken() else None


def _removable_parts(folder: Location, path: str) -> list[str]:
    """Return the path; or of a store, its parts without the loose files that the user put in."""
    place = folder / path
    if not is_store(place):
        return [path]
    return sorted({f"{path}/{_top_name(file)}" for file in store_files(place)})


def _top_name(path: str) -> str:
    return path.partition("/")[0]

"""Puts finished output in the place of the old on a disk, so that one is always whole.

A folder is swapped by two renames. The old one is then taken apart: what a note lists is removed,
and the rest, which is the user's, goes back to where it was.
"""

import json
from collections.abc import Sequence
from contextlib import suppress

from hydrodask.core.errors import RunError, warn
from hydrodask.io.storage.copying import copy_whole
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.replacement import folder_for_copies
from hydrodask.io.storage.windows import move

_PREVIOUS_ENDING = ".previous"
_NOTE_ENDING = ".remove"


def publish(staged: Location, final: Location, to_remove: Sequence[str]) -> None:
    """Move `staged` to `final`. Of an old folder, only the paths in `to_remove` are removed.

    Those paths start in the folder that holds `final`.
    """
    final.path.parent.mkdir(parents=True, exist_ok=True)
    if not (staged.is_folder() and final.is_folder()):
        # A file takes a file's place in one step.
        if final.name in to_remove and (staged.is_folder() or final.is_folder()):
            final.remove()
        move(staged.path, final.path)
        return
    previous = _hidden_beside(final, _PREVIOUS_ENDING)
    if previous.path.exists():
        raise RunError(
            f"{previous} is left from an earlier run, and is in use or protected. "
            "Close what is open in it, and run again to resume. Earlier output is untouched."
        )
    prefix = f"{final.name}/"
    inside = [path.removeprefix(prefix) for path in to_remove if path.startswith(prefix)]
    _hidden_beside(final, _NOTE_ENDING).write(json.dumps(inside))
    try:
        move(final.path, previous.path)
        move(staged.path, final.path)
    finally:
        recover(final)


def unfinished_swaps(folder: Location) -> list[Location]:
    """Return the places in a folder whose swap did not end."""
    set_aside = sorted(folder.path.glob(f".*{_PREVIOUS_ENDING}"))
    names = [path.name.removeprefix(".").removesuffix(_PREVIOUS_ENDING) for path in set_aside]
    return [folder / name for name in names]


def recover(final: Location) -> None:
    """Finish or undo a swap, however far it came."""
    previous = _hidden_beside(final, _PREVIOUS_ENDING)
    if previous.path.exists() and not final.path.exists():
        # The new output never arrived, so the old goes back.
        move(previous.path, final.path)
    elif previous.path.exists():
        try:
            _take_apart(previous, final)
        except PermissionError:
            warn(
                f"{previous} holds earlier output, and any files of your own that were in {final}. "
                "Some of it is in use or protected, so the next run will sort it out."
            )
            return
    _hidden_beside(final, _NOTE_ENDING).remove()


def _take_apart(previous: Location, final: Location) -> None:
    """Remove from the old folder what the note lists, and move the rest into the new one."""
    to_remove = _read_note(final) if previous.is_folder() else None
    if to_remove is not None:
        with suppress(PermissionError):
            for path in to_remove:
                remove_with_empty_folders(previous / path, previous)
            _move_back(previous, final)
    # What is left is protected, or has lost its name to new output. Or there is no note, as after
    # a crash of an early release.
    if previous.path.exists():
        kept = folder_for_copies(final.parent, [final.name]) / final.name
        kept.path.parent.mkdir(parents=True, exist_ok=True)
        move(previous.path, kept.path)
        warn(f"What was left of the earlier {final} is kept in {kept}.")


def _read_note(final: Location) -> list[str] | None:
    """Return the paths that may be removed from the old folder; None if the note is unusable."""
    with suppress(FileNotFoundError, ValueError):
        return list(json.loads(_hidden_beside(final, _NOTE_ENDING).path.read_bytes()))
    return None


def remove_with_empty_folders(place: Location, root: Location) -> None:
    """Remove a place, and then the folders between it and `root` that this leaves empty."""
    place.remove()
    with suppress(OSError):
        for folder in place.path.parents:
            if folder == root.path:
                break
            folder.rmdir()


def _move_back(old: Location, new: Location) -> None:
    """Move what is in `old` into `new`, where its name is free. Remove `old` if that empties it."""
    for name in sorted(entry.name for entry in old.path.iterdir()):
        source = old / name
        target = new / name
        if source.is_folder() and target.is_folder():
            _move_back(source, target)
        elif not target.is_taken():
            try:
                source.path.rename(target.path)
            except PermissionError:
                # A read-only folder cannot be moved into another.
                copy_whole(source, target)
    if not any(old.path.iterdir()):
        old.path.rmdir()


def _hidden_beside(final: Location, ending: str) -> Location:
    return final.parent / f".{final.name}{ending}"

"""Replacing output on object storage, which cannot rename.

The new output is written whole to a folder beside its place, and then a note says so. Only then is
the old one touched, and every later step can be repeated from the note. So the whole output is at
its own address while there is no note, and in that folder while there is one.
"""

import errno
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import PurePosixPath
from typing import Any

from hydrodask.core.errors import HydrodaskError, RunError, listed, redacted
from hydrodask.io.storage.copying import copy_store
from hydrodask.io.storage.lease import LostClaim
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm

_NOTE = "swap.json"


def is_pending(incoming: Location) -> bool:
    return (incoming / _NOTE).exists()


@dataclass(frozen=True)
class ObjectSwap:
    """Moves what is in `incoming` up into the folder that holds it. The caller holds the lock."""

    incoming: Location
    confirm: Confirm

    def publish(self, to_remove: Iterable[str], index_pages: Mapping[str, tuple[str, str]]) -> None:
        """`to_remove` are the files and folders that the new output displaces.

        An index page links to the output, so it has a text for during and for after the swap.
        """
        # A later release may have to finish this note, and so must still know its keys.
        note = {"files": self.incoming.sizes(), "remove": list(to_remove), "signposts": index_pages}
        self.confirm()
        (self.incoming / _NOTE).write(json.dumps(note))
        self.finish()

    def finish(self) -> None:
        """Carry out the note, however much of that was done before."""
        note, folder = json.loads((self.incoming / _NOTE).read()), self.incoming.parent
        self._require_whole(note["files"])
        self.confirm()
        try:
            for name, (during, _) in note["signposts"].items():
                (folder / name).write(during)
            self._replace(list(note["files"]), _to_remove(note) - set(note["signposts"]))
            self.confirm()
            for name, (_, after) in note["signposts"].items():
                (folder / name).write(after)
            self._remove(self.incoming, [_NOTE])
        except LostClaim:
            raise
        except Exception as error:
            # Each storage library has its own exceptions, with no common base.
            reason = redacted(str(error) or type(error).__name__).rstrip(".")
            raise RunError(
                f"Publishing to {folder} was cut short: {reason}. The new output is whole in "
                f"{self.incoming}. Run again to put it in place."
            ) from None
        # The output is in place, so a leftover can wait for the next run.
        with suppress(OSError, LostClaim):
            self._remove(self.incoming, note["files"])

    def _require_whole(self, files: Mapping[str, int]) -> None:
        found = self.incoming.sizes()
        if lost := [name for name, size in files.items() if found.get(name) != size]:
            raise HydrodaskError(
                f"An earlier run left its output in {self.incoming}, which has since lost "
                f"{listed(lost, 3)}. Delete that folder, and write that output again."
            )

    def _replace(self, files: list[str], to_remove: set[str]) -> None:
        """The old files all go before a new one comes, so that the two are never side by side."""
        folder = self.incoming.parent
        present = [
            f"{entry}/{name}" if name else entry
            for entry in sorted({path.partition("/")[0] for path in (*files, *to_remove)})
            for name in (folder / entry).sizes()
        ]
        displaced = to_remove | set(files)
        old = [file for file in present if displaced & _with_folders(file)]
        # A lone file is replaced in one step.
        if len({*old, *files}) > 1:
            self._remove(folder, old)
        for batch in _in_order(files):
            self.confirm()
            copy_store(self.incoming, folder, batch)

    def _remove(self, folder: Location, files: Iterable[str]) -> None:
        for batch in reversed(_in_order(files)):
            self.confirm()
            folder.remove_objects([(folder / name).address for name in batch])
            # S3 answers a refused deletion of several objects with success.
            if (folder / batch[0]).exists():
                raise PermissionError(errno.EACCES, f"{folder / batch[0]} may not be deleted")


def _to_remove(note: Mapping[str, Any]) -> set[str]:
    """An early release's note lists none. Its stores must go whole, or old chunks would stay."""
    if "remove" in note:
        return set(note["remove"])
    paths = {path for file in note["files"] for path in _with_folders(file)}
    return {path for path in paths if path.endswith(".zarr")} | set(note["stale"])


def _with_folders(file: str) -> set[str]:
    return {file, *map(str, PurePosixPath(file).parents)}


def _in_order(files: Iterable[str]) -> list[list[str]]:
    """Batches to write in turn: each file comes after all that it vouches for."""
    return [list(batch) for _, batch in groupby(sorted(files, key=_rank), _rank)]


def _rank(file: str) -> tuple[int, int]:
    name = file.rpartition("/")[2]
    if name == "run.json":
        return 2, 0
    # Zarr reads an absent chunk as missing values, and a group as the arrays that it finds.
    if name in ("zarr.json", ".zarray", ".zgroup", ".zmetadata"):
        return 1, -file.count("/")
    return 0, 0

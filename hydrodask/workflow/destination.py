"""Where a job's output goes, and the work folder and the lock that belong to it."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import SUFFIXES
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm, exclusive
from hydrodask.io.storage.object_swap import ObjectSwap, is_pending
from hydrodask.io.storage.publish import cut_short, recover
from hydrodask.io.storage.replacement import InputGuard

# A step's checkpoint, the test of the workers, the large tables, and the output before its swap.
_OUR_WORK = re.compile(r"[\w-]+-[0-9a-f]{12}|probe-[0-9a-f]{32}|files|staged")


@dataclass(frozen=True)
class Destination:
    output: Location
    to_file: bool
    """Whether the output is one file or store, as for a single command, and not a folder."""

    @property
    def folder(self) -> Location:
        """The one that is written to."""
        return self.output.parent if self.to_file else self.output

    @property
    def name_prefix(self) -> str:
        """Files beside a single output start with its name."""
        return f"{self.output.path.stem}." if self.to_file else ""

    @property
    def work(self) -> Location:
        return self._hidden("work")

    @property
    def staging(self) -> Location:
        """Where the output is put together. On object storage it may be the only whole copy, so
        there it is not in the work folder, which users may delete between runs."""
        return self.work / "staged" if self.output.is_local else self._hidden("incoming")

    def record_store(self, variable: str) -> Location:
        """Where an ingest puts its record."""
        return self.output if self.to_file else self.output / f"{variable}.zarr"

    def require_right_kind(self) -> None:
        """A file, a store or a folder never takes the place of one of the others."""
        output = self.output
        if self.to_file and output.suffix not in SUFFIXES:
            raise HydrodaskError(f"The output {output} must end in {', '.join(SUFFIXES)}.")
        if not output.is_local or not output.exists():
            return
        wants_store = self.to_file and output.suffix == ".zarr"
        if (wants_store or not self.to_file) != output.path.is_dir():
            found = "a folder" if output.path.is_dir() else "a file"
            raise HydrodaskError(f"The output {output} is {found} already. Choose another name.")
        names = {child.name for child in output.children()} if wants_store else set()
        if names and not names & {"zarr.json", ".zgroup"}:
            raise HydrodaskError(
                f"{output} is a folder that is not a Zarr store. Choose another name."
            )

    def is_half_delivered(self) -> bool:
        """Whether a run has begun to put its output in place, and not ended."""
        return bool(self._cut_short()) if self.output.is_local else is_pending(self.staging)

    @contextmanager
    def claimed(self) -> Iterator[Confirm]:
        """Keep other runs out, and first finish or undo the delivery of one that died."""
        with exclusive(self.work / "lock", self.output) as confirm:
            if self.output.is_local:
                for place in self._cut_short():
                    recover(place)
            elif self.is_half_delivered():
                ObjectSwap(self.staging, confirm).finish()
            yield confirm

    def work_names(self) -> set[str]:
        """Of what hydrodask has put into the work folder, besides the lock."""
        return {place.name for place in self.work.children() if _OUR_WORK.fullmatch(place.name)}

    def remove_work(self, names: Iterable[str], inputs: Collection[Location]) -> None:
        """What cannot be removed is left for the next run."""
        guard = InputGuard(inputs)
        for name in names:
            if not guard.input_at(self.work / name):
                with suppress(OSError):
                    (self.work / name).remove()

    def _hidden(self, purpose: str) -> Location:
        if self.to_file:
            return self.folder / f".{self.output.name}.{purpose}"
        return self.folder / f".{purpose}"

    def _cut_short(self) -> list[Location]:
        """Only stores and months are ours: any other name is the user's own."""
        places = cut_short(self.folder)
        if self.to_file:
            return [place for place in places if place == self.output]
        return [place for place in places if re.fullmatch(r".+\.zarr|\d{4}-\d\d", place.name)]

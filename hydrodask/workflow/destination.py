"""A destination is where a job's output goes, with the work folder and lock that belong to it."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from hydrodask.analysis.outlook.issues import ISSUE_NAME
from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import SUFFIXES
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm, exclusive
from hydrodask.io.storage.object_swap import ObjectSwap, is_pending
from hydrodask.io.storage.publish import recover, unfinished_swaps
from hydrodask.io.storage.replacement import InputGuard

# A step's checkpoint, the test of the workers, the large tables, and the output before its swap.
_WORK_NAME = re.compile(r"[\w-]+-[0-9a-f]{12}|probe-[0-9a-f]{32}|files|staged")
# Only stores and issues are swapped as folders. Any other name is the user's own.
_STORE_OR_ISSUE = re.compile(rf".+\.zarr|{ISSUE_NAME.pattern}")


@dataclass(frozen=True)
class Destination:
    """A job's output, and the hidden folders beside or inside it in which it is prepared."""

    output: Location
    to_file: bool
    """Whether the output is one file or store, as for a single command, and not a folder."""

    @property
    def folder(self) -> Location:
        """The folder that is written to: the output itself, or the one that holds a single file."""
        return self.output.parent if self.to_file else self.output

    @property
    def name_prefix(self) -> str:
        """The start of the name of each file beside a single output, such as "spi." for spi.nc."""
        return f"{self.output.path.stem}." if self.to_file else ""

    @property
    def work(self) -> Location:
        """The folder that holds the lock and the checkpoints."""
        return self._hidden_folder("work")

    @property
    def lock(self) -> Location:
        return self.work / "lock"

    @property
    def staging(self) -> Location:
        """The folder in which the output is put together.

        On object storage it may hold the only complete copy. So there it lies outside the work
        folder, which users may delete between runs.
        """
        return self.work / "staged" if self.output.is_local else self._hidden_folder("incoming")

    def record_store(self, variable: str) -> Location:
        """Return where an ingest puts its record."""
        return self.output if self.to_file else self.output / f"{variable}.zarr"

    def require_right_kind(self) -> None:
        """Refuse to put a file, a store or a folder in the place of one of the other two."""
        output = self.output
        if self.to_file and output.suffix not in SUFFIXES:
            raise HydrodaskError(f"The output {output} must end in {', '.join(SUFFIXES)}.")
        if not output.is_local or not output.exists():
            return

        wants_store = self.to_file and output.suffix == ".zarr"
        wants_folder = wants_store or not self.to_file
        is_folder = output.path.is_dir()
        if wants_folder != is_folder:
            found = "a folder" if is_folder else "a file"
            raise HydrodaskError(f"The output {output} is {found} already. Choose another name.")
        if wants_store:
            names = {child.name for child in output.children()}
            if names and names.isdisjoint({"zarr.json", ".zgroup"}):
                raise HydrodaskError(
                    f"{output} is a folder that is not a Zarr store. Choose another name."
                )

    def is_half_delivered(self) -> bool:
        """Return whether a run has begun to put its output in place, and has not finished."""
        if self.output.is_local:
            return bool(self._interrupted_swaps())
        return is_pending(self.staging)

    @contextmanager
    def claimed(self) -> Iterator[Confirm]:
        """Lock other runs out, and first finish or undo the delivery of a run that died.

        It yields a function that raises if the lock has been lost.
        """
        with exclusive(self.lock, self.output) as confirm_lock:
            if self.output.is_local:
                for location in self._interrupted_swaps():
                    recover(location)
            elif self.is_half_delivered():
                ObjectSwap(self.staging, confirm_lock).finish()
            yield confirm_lock

    def work_names(self) -> set[str]:
        """Return the names of what hydrodask has put into the work folder, besides the lock."""
        return {child.name for child in self.work.children() if _WORK_NAME.fullmatch(child.name)}

    def remove_work(self, names: Iterable[str], inputs: Collection[Location]) -> None:
        """Remove these names from the work folder, except any that holds one of the job's inputs.

        What cannot be removed is left for the next run.
        """
        guard = InputGuard(inputs)
        for name in names:
            if not guard.input_at(self.work / name):
                with suppress(OSError):
                    (self.work / name).remove()

    def _hidden_folder(self, purpose: str) -> Location:
        if self.to_file:
            return self.folder / f".{self.output.name}.{purpose}"
        return self.folder / f".{purpose}"

    def _interrupted_swaps(self) -> list[Location]:
        """Return the outputs on a disk whose swap began and did not end."""
        locations = unfinished_swaps(self.folder)
        if self.to_file:
            return [location for location in locations if location == self.output]
        return [location for location in locations if _STORE_OR_ISSUE.fullmatch(location.name)]

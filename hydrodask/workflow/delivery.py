"""From the work folder to where the user asked for the output."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from fnmatch import fnmatch

import pandas as pd

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import SUFFIXES, csv_text, write_netcdf
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.object_swap import ObjectSwap
from hydrodask.io.storage.publish import copy_store, cut_short, publish, recover
from hydrodask.io.storage.windows import require_closed

RECORD = "run.json"
_INDEX = "index.html"
# Tables are written unasked for networks of gauges and basins, not for maps.
TABLED_SITES = 1000
# By name: the content, or where it lies in the work folder.
Files = dict[str, str | bytes | Location]


@dataclass
class Products:
    """What a job made. The first store is its main result."""

    stores: dict[str, Location] = field(default_factory=dict)
    table: Callable[[], pd.DataFrame] | None = None
    """The main result as a DataFrame."""
    tabled: bool = False
    """Whether that table is small enough to go into an output folder unasked."""
    files: Files = field(default_factory=dict)
    folders: dict[str, Location] = field(default_factory=dict)
    """Folders of many files, by name. Each is delivered whole, and named once."""
    sometimes: tuple[str, ...] = ()
    """Patterns of the files that only some runs write. An earlier run's are removed."""
    subfolder: str | None = None
    index: Callable[[dict[str, Location]], str] | None = None
    """The page over the output's folders, given each by its link."""
    summary: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Destination:
    output: Location
    to_file: bool
    """Whether the output is one file or store, as for a single command, and not a folder."""

    @property
    def work(self) -> Location:
        if self.to_file:
            return self.output.parent / f".{self.output.name}.work"
        return self.output / ".work"

    def record_store(self, variable: str) -> Location:
        """Where an ingest puts its record."""
        return self.output if self.to_file else self.output / f"{variable}.zarr"


def require_replaceable(destination: Destination) -> None:
    """Never replace something of the user's that is not the kind of thing being written."""
    output = destination.output
    to_file = destination.to_file
    if to_file and output.suffix not in SUFFIXES:
        raise HydrodaskError(f"The output {output} must end in {', '.join(SUFFIXES)}.")
    if not output.is_local or not output.exists():
        return
    wants_folder = not to_file or output.suffix == ".zarr"
    if wants_folder != output.path.is_dir():
        found = "a folder" if output.path.is_dir() else "a file"
        raise HydrodaskError(f"The output {output} is {found} already. Choose another name.")
    names = {child.name for child in output.children()} if to_file and wants_folder else set()
    if names and not names & {"zarr.json", ".zgroup"}:
        raise HydrodaskError(f"{output} is a folder that is not a Zarr store. Choose another name.")


def is_half_delivered(destination: Destination) -> bool:
    """Whether a run has begun to put its output in place, and not ended."""
    if destination.output.is_local:
        return bool(_cut_short(destination))
    return _swap(destination).is_pending


def settle(destination: Destination) -> None:
    """Finish or undo the delivery of a run that died. The caller holds the lock."""
    if destination.output.is_local:
        for place in _cut_short(destination):
            recover(place)
    elif is_half_delivered(destination):
        _swap(destination).finish()


def deliver_folder(
    destination: Destination, products: Products, inputs: Collection[str]
) -> list[Location]:
    """`inputs` are the files that the job read, which are never taken for stale output."""
    output = destination.output
    staged = _fresh(destination)
    if products.subfolder and not output.is_local:
        staged /= products.subfolder
    for name, store in products.stores.items():
        copy_store(store, staged / f"{name}.zarr")
    if products.tabled and products.table:
        products.files[f"{next(iter(products.stores))}.csv"] = csv_text(products.table())
    for name, content in products.files.items():
        _put(content, staged / name)
    for name, folder in products.folders.items():
        copy_store(folder, staged / name)
    names = [*products.folders, *products.files, *(f"{name}.zarr" for name in products.stores)]
    names.sort(key=lambda name: (name == RECORD, not name.endswith(".html")))
    if products.subfolder:
        _place_subfolder(destination, products, staged, output / products.subfolder)
        return [output / products.subfolder / name for name in names]
    # The folder may hold the user's own files, so it is not swapped whole.
    stale = _stale(products, inputs, output, "") if (output / RECORD).exists() else []
    if output.is_local:
        require_closed([*stale, *(output / name for name in names)])
        for file in (output / RECORD, *stale):
            file.remove()
        for name in names:
            publish(staged / name, output / name)
    else:
        _swap(destination).publish([file.name for file in stale], {})
    return [output / name for name in names]


def deliver_file(
    destination: Destination, products: Products, inputs: Collection[str]
) -> list[Location]:
    """The main result in the form that its name asks for; anything else beside it."""
    output = destination.output
    staged = _fresh(destination) / (f"new{output.suffix}" if output.is_local else output.name)
    main = next(iter(products.stores.values()))
    if output.suffix == ".zarr":
        copy_store(main, staged)
    elif output.suffix == ".nc":
        write_netcdf(main, staged)
    else:
        assert products.table is not None
        staged.write(csv_text(products.table()))
    stale = _stale(products, inputs, output.parent, f"{output.path.stem}.")
    beside = {
        output.parent / f"{output.path.stem}.{name}": text for name, text in products.files.items()
    }
    if output.is_local:
        require_closed([*stale, *beside])
        publish(staged, output)
        for file in stale:
            file.remove()
        for place, content in beside.items():
            _put(content, place)
    else:
        for place, content in beside.items():
            _put(content, staged.parent / place.name)
        _swap(destination).publish([file.name for file in stale], {})
    return [output, *beside]


def _place_subfolder(
    destination: Destination, products: Products, staged: Location, final: Location
) -> None:
    output = destination.output
    index = products.index
    others = {folder.name: folder for folder in output.children() if folder != final}
    if output.is_local:
        require_closed([output / _INDEX])
        publish(staged, final)
        if index:
            (output / _INDEX).write(index(others | {final.name: final}))
    else:
        links = (f"{staged.parent.name}/{final.name}", final.name)
        pages = [index(others | {link: staged}) for link in links] if index else []
        _swap(destination).publish([], {_INDEX: (pages[0], pages[1])} if pages else {})


def _put(content: str | bytes | Location, target: Location) -> None:
    if isinstance(content, Location):
        copy_store(content.parent, target.parent, [content.name])
    else:
        target.write(content)


def _stale(
    products: Products, inputs: Collection[str], folder: Location, prefix: str
) -> list[Location]:
    """A file that only an earlier run wrote would pass for part of this one's output."""
    stale = []
    for file in folder.children():
        name = file.name.removeprefix(prefix)
        ours = file.name.startswith(prefix) and any(
            fnmatch(name, each) for each in products.sometimes
        )
        if ours and name not in products.files and str(file) not in inputs:
            stale.append(file)
    return stale


def _fresh(destination: Destination) -> Location:
    staged = (
        destination.work / "staged" if destination.output.is_local else _swap(destination).incoming
    )
    staged.remove()
    return staged


def _swap(destination: Destination) -> ObjectSwap:
    """Not in the work folder, which users may delete between runs."""
    output = destination.output
    if destination.to_file:
        return ObjectSwap(output.parent / f".{output.name}.incoming")
    return ObjectSwap(output / ".incoming")


def _cut_short(destination: Destination) -> list[Location]:
    """Only stores and months are ours: any other name is the user's own."""
    output = destination.output
    if destination.to_file:
        return [place for place in cut_short(output.parent) if place == output]
    return [p for p in cut_short(output) if re.fullmatch(r".+\.zarr|\d{4}-\d\d", p.name)]

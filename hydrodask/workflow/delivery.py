"""From the work folder to where the user asked for the output."""

from collections.abc import Collection
from dataclasses import dataclass, field
from fnmatch import fnmatch

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import csv_text, write_netcdf
from hydrodask.io.storage.copying import copy_store, copy_whole
from hydrodask.io.storage.ledger import content_checksum
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm
from hydrodask.io.storage.object_swap import ObjectSwap
from hydrodask.io.storage.publish import publish
from hydrodask.io.storage.replacement import Arrival, folder_for_copies, plan_replacement
from hydrodask.io.storage.windows import require_closed
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.products import RUN_FILE, Files, Products


@dataclass(frozen=True)
class Delivered:
    written: list[Location]
    """The thing to open comes first."""
    notices: list[str]
    """For each thing that was in the way, where its copy is."""
    copies: list[Location]
    """Of the files that the job wanted kept."""


@dataclass
class _Staged:
    """The whole output, ready beside its place. Names and paths start in the output's folder."""

    places: dict[str, Location] = field(default_factory=dict)
    """Where each file, store or folder waits, in the order in which they are put in place."""
    checksums: dict[str, list[str]] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)
    moved: dict[str, str] = field(default_factory=dict)
    main: str = ""
    """The path of the main result."""
    index_pages: dict[str, tuple[str, str]] = field(default_factory=dict)
    """On object storage, the index page for during and after the swap."""

    def add(self, path: str, content: str | bytes | Location) -> None:
        self.checksums[path] = [content_checksum(content) or ""]


def deliver(
    destination: Destination, products: Products, inputs: Collection[Location], confirm: Confirm
) -> Delivered:
    """`inputs` are the files that the job read. The caller has claimed the destination."""
    folder = destination.folder
    confirm()
    destination.staging.remove()
    if destination.to_file:
        staged = _stage_single_output(destination, products)
    else:
        staged = _stage_folder(destination, products)
    arrival = Arrival(
        staged.checksums,
        _no_longer_written(destination, products, staged),
        staged.moved,
        observations=staged.main if products.holds_observations else None,
        observations_lost=products.observations_lost,
    )
    try:
        replacement = plan_replacement(folder, arrival, inputs)
    except HydrodaskError:
        confirm()
        destination.staging.remove()
        raise
    require_closed(folder / name for name in (*staged.places, *arrival.no_longer_written))
    confirm()
    notices = replacement.prepare()
    copies = _keep_copies(destination, products)
    if folder.is_local:
        _swap_on_disk(folder, staged, replacement.to_remove)
    else:
        ObjectSwap(destination.staging, confirm).publish(replacement.to_remove, staged.index_pages)
    return Delivered([folder / path for path in staged.written], notices, copies)


def _keep_copies(destination: Destination, products: Products) -> list[Location]:
    copies = []
    for ending in products.also_kept:
        name = destination.name_prefix + ending
        copy = folder_for_copies(destination.folder, [name]) / name
        _put(products.files[ending], copy)
        copies.append(copy)
    return copies


def _stage_single_output(destination: Destination, products: Products) -> _Staged:
    """The main result in the form that its name asks for; anything else beside it."""
    output = destination.output
    staged = _Staged(main=output.name)

    def place_for(name: str, short_name: str) -> Location:
        # The work folder's own name holds the output's, and Windows limits a path's length.
        staged.places[name] = destination.staging / (short_name if output.is_local else name)
        staged.written.append(name)
        return staged.places[name]

    store = next(iter(products.stores.values()))
    main = place_for(output.name, f"new{output.suffix}")
    if output.suffix == ".zarr":
        copy_store(store, main)
    elif output.suffix == ".nc":
        write_netcdf(store, main)
    else:
        assert products.table is not None
        main.write(csv_text(products.table()))
    staged.add(output.name, main)
    for ending, content in products.files.items():
        name = destination.name_prefix + ending
        _put(content, place_for(name, ending))
        staged.add(name, content)
    return staged


def _stage_folder(destination: Destination, products: Products) -> _Staged:
    prefix = f"{products.subfolder}/" if products.subfolder else ""
    main = next(iter(products.stores), "")
    staged = _Staged(main=f"{prefix}{main}.zarr")

    files: Files = dict(products.files)
    if products.tabled and products.table:
        files[f"{main}.csv"] = csv_text(products.table())
    files |= {f"{name}.zarr": store for name, store in products.stores.items()}
    # The record of the run vouches for the rest, so it comes last.
    names = sorted(
        [*products.folders, *files], key=lambda name: (name == RUN_FILE, not name.endswith(".html"))
    )
    staged.written = [prefix + name for name in names]
    staged.moved = {prefix + old: prefix + new for old, new in products.moved.items()}

    for name, folder in products.folders.items():
        files |= {f"{name}/{file}": folder / file for file in folder.sizes()}
    files |= {new: destination.folder / (prefix + old) for old, new in products.moved.items()}
    for name, content in files.items():
        place = destination.staging / (prefix + name)
        _put(content, place)
        staged.add(prefix + name, place if isinstance(content, Location) else content)
    for name in [products.subfolder] if products.subfolder else names:
        staged.places[name] = destination.staging / name
    _stage_index(destination, products, staged)
    return staged


def _stage_index(destination: Destination, products: Products, staged: _Staged) -> None:
    index = products.index
    month = products.subfolder
    if index is None or month is None:
        return
    others = {each.name: each for each in destination.output.children() if each.name != month}
    page = index.draw(others | {month: staged.places[month]})
    staged.add(index.name, page)
    if destination.output.is_local:
        staged.places[index.name] = destination.staging / index.name
        staged.places[index.name].write(page)
    else:
        link = f"{destination.staging.name}/{month}"
        meanwhile = index.draw(others | {link: staged.places[month]})
        staged.index_pages[index.name] = (meanwhile, page)
        staged.checksums[index.name].insert(0, content_checksum(meanwhile) or "")


def _put(content: str | bytes | Location, target: Location) -> None:
    if not isinstance(content, Location):
        target.write(content)
    elif content.is_folder():
        copy_store(content, target)
    else:
        copy_whole(content, target)


def _no_longer_written(destination: Destination, products: Products, staged: _Staged) -> list[str]:
    """A file that only an earlier run wrote would pass for part of this one's output."""
    if products.subfolder:
        return []
    prefix = destination.name_prefix
    return [
        place.name
        for place in destination.folder.children()
        if place.name.startswith(prefix)
        and place.name not in staged.places
        and any(fnmatch(place.name.removeprefix(prefix), each) for each in products.optional_files)
    ]


def _swap_on_disk(folder: Location, staged: _Staged, to_remove: list[str]) -> None:
    for path in to_remove:
        has_successor = path.partition("/")[0] in staged.places
        if path == RUN_FILE or not has_successor:
            (folder / path).remove()
    for name, place in staged.places.items():
        publish(place, folder / name, to_remove)

"""Delivery moves a job's products from the work folder to where the user asked for them.

The order of the steps protects the user's files, so do not change it:

1. Put the complete output together in a staging folder beside its destination.
2. Plan what becomes of everything that is in its way. An input that is in the way stops the run.
3. Copy aside whatever hydrodask cannot prove that it wrote, and whatever the job asks to keep.
4. Swap the new output in, and remove only what the plan lists.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from fnmatch import fnmatch

from hydrodask.core.errors import HydrodaskError
from hydrodask.io.export import csv_text
from hydrodask.io.netcdf_export import write_netcdf
from hydrodask.io.storage.copying import Copy, copy_files, copy_store, copy_whole
from hydrodask.io.storage.ledger import content_checksum
from hydrodask.io.storage.locations import Location
from hydrodask.io.storage.locks import Confirm
from hydrodask.io.storage.object_swap import ObjectSwap
from hydrodask.io.storage.publish import publish, remove_with_empty_folders
from hydrodask.io.storage.replacement import Arrival, folder_for_copies, plan_replacement
from hydrodask.io.storage.windows import require_closed
from hydrodask.workflow.destination import Destination
from hydrodask.workflow.products import RUN_FILE, Files, Products


@dataclass(frozen=True)
class Delivered:
    """What a delivery wrote, and what it kept copies of."""

    written: list[Location]
    """The new files and stores. The one to open comes first."""
    notices: list[str]
    """Sentences that say where the copy of each thing that was in the way is."""
    copies: list[Location]
    """The copies of the files in `Products.also_kept`."""


@dataclass
class _Staged:
    """The complete output, as it waits in the staging folder.

    All names and paths are relative to the output's folder.
    """

    entries: dict[str, Location] = field(default_factory=dict)
    """Where each top-level file, store or folder waits, in the order of publishing."""
    checksums: dict[str, list[str]] = field(default_factory=dict)
    """The checksum of each file and store; several, if it will be written more than once."""
    written: list[str] = field(default_factory=list)
    """The paths to report to the user."""
    moved: dict[str, str] = field(default_factory=dict)
    """The new path of each existing file in `Products.moved`."""
    main_result: str = ""
    """The path of the main result."""
    index_pages: dict[str, tuple[str, str]] = field(default_factory=dict)
    """On object storage, the text of the index page during the swap and after it."""

    def record_checksum(self, path: str, content: str | bytes | Location) -> None:
        self.checksums[path] = [content_checksum(content) or ""]


def deliver(
    destination: Destination,
    products: Products,
    inputs: Collection[Location],
    confirm_lock: Confirm,
    copy: Copy = copy_files,
) -> Delivered:
    """Put the products in place of any earlier output.

    `inputs` are the files that the job read, which are never replaced. The caller has locked the
    destination, and `confirm_lock` raises if that lock has been lost since.
    """
    folder = destination.folder
    confirm_lock()
    destination.staging.remove()
    if destination.to_file:
        staged = _stage_single_output(destination, products, copy)
    else:
        staged = _stage_folder(destination, products, copy)

    arrival = Arrival(
        staged.checksums,
        _no_longer_written(destination, products, staged),
        staged.moved,
        observations=staged.main_result if products.holds_observations else None,
        observations_lost=products.observations_lost,
    )
    try:
        replacement = plan_replacement(folder, arrival, inputs)
    except HydrodaskError:
        confirm_lock()
        destination.staging.remove()
        raise
    affected_names = [*staged.entries, *arrival.no_longer_written]
    require_closed(folder / name for name in affected_names)
    confirm_lock()
    notices = replacement.prepare()
    copies = _keep_copies(destination, products)
    if folder.is_local:
        _swap_on_disk(folder, staged, replacement.to_remove)
    else:
        swap = ObjectSwap(destination.staging, confirm_lock, copy)
        swap.publish(replacement.to_remove, staged.index_pages)
    written = [folder / path for path in staged.written]
    return Delivered(written, notices, copies)


def _keep_copies(destination: Destination, products: Products) -> list[Location]:
    """Copy the files that cannot be made again to a folder that hydrodask never clears."""
    copies = []
    for ending in products.also_kept:
        name = destination.name_prefix + ending
        kept = folder_for_copies(destination.folder, [name]) / name
        _write_content(products.files[ending], kept)
        copies.append(kept)
    return copies


def _stage_single_output(destination: Destination, products: Products, copy: Copy) -> _Staged:
    """Stage the main result in the format that its suffix asks for, and other files beside it."""
    output = destination.output
    staged = _Staged(main_result=output.name)

    def add_entry(name: str, short_name: str) -> Location:
        """List `name` among the entries, and return where to stage it."""
        # The work folder's name already includes the output's, and Windows limits a path's length.
        staged_name = short_name if output.is_local else name
        staged.entries[name] = destination.staging / staged_name
        staged.written.append(name)
        return staged.entries[name]

    main_store = next(iter(products.stores.values()))
    main_entry = add_entry(output.name, short_name=f"new{output.suffix}")
    if output.suffix == ".zarr":
        copy_store(main_store, main_entry, copy)
    elif output.suffix == ".nc":
        write_netcdf(main_store, main_entry)
    else:
        assert products.table is not None
        main_entry.write(csv_text(products.table()))
    staged.record_checksum(output.name, main_entry)

    for ending, content in products.files.items():
        name = destination.name_prefix + ending
        _write_content(content, add_entry(name, short_name=ending))
        staged.record_checksum(name, content)
    return staged


def _stage_folder(destination: Destination, products: Products, copy: Copy) -> _Staged:
    """Stage every product under its own name, inside the job's subfolder if it has one."""
    prefix = f"{products.subfolder}/" if products.subfolder else ""
    main_name = next(iter(products.stores), "")
    staged = _Staged(main_result=f"{prefix}{main_name}.zarr")

    files: Files = dict(products.files)
    if products.write_table and products.table:
        files[f"{main_name}.csv"] = csv_text(products.table())
    for name, store in products.stores.items():
        files[f"{name}.zarr"] = store
    names = sorted([*products.folders, *files], key=_publishing_order)
    staged.written = [prefix + name for name in names]

    # The files inside folders and the moved files are staged too, but not reported one by one.
    for name, folder in products.folders.items():
        for file in folder.sizes():
            files[f"{name}/{file}"] = folder / file
    for old_name, new_name in products.moved.items():
        staged.moved[prefix + old_name] = prefix + new_name
        files[new_name] = destination.folder / (prefix + old_name)

    for name, content in files.items():
        path = prefix + name
        target = destination.staging / path
        _write_content(content, target, copy)
        staged.record_checksum(path, target if isinstance(content, Location) else content)

    top_level_names = [products.subfolder] if products.subfolder else names
    for name in top_level_names:
        staged.entries[name] = destination.staging / name
    _stage_index(destination, products, staged)
    return staged


def _publishing_order(name: str) -> int:
    """Return a sort key: pages come first, and run.json last because it vouches for the rest."""
    if name.endswith(".html"):
        return 0
    if name == RUN_FILE:
        return 2
    return 1


def _stage_index(destination: Destination, products: Products, staged: _Staged) -> None:
    """Draw the page that lists the issues, with the new one among them."""
    index = products.index
    issue = products.subfolder
    if index is None or issue is None:
        return
    others = {child.name: child for child in destination.output.children() if child.name != issue}
    staged_issue = staged.entries[issue]
    page = index.draw(others | {issue: staged_issue})
    staged.record_checksum(index.name, page)
    if destination.output.is_local:
        staged.entries[index.name] = destination.staging / index.name
        staged.entries[index.name].write(page)
    else:
        # Objects are swapped one by one. Meanwhile the page links to the complete, staged issue.
        staged_link = f"{destination.staging.name}/{issue}"
        interim_page = index.draw(others | {staged_link: staged_issue})
        staged.index_pages[index.name] = (interim_page, page)
        staged.checksums[index.name].insert(0, content_checksum(interim_page) or "")


def _write_content(
    content: str | bytes | Location, target: Location, copy: Copy = copy_files
) -> None:
    """Write text or bytes to `target`, or copy a file or a store there."""
    if not isinstance(content, Location):
        target.write(content)
    elif content.is_folder():
        copy_store(content, target, copy)
    else:
        copy_whole(content, target)


def _no_longer_written(destination: Destination, products: Products, staged: _Staged) -> list[str]:
    """Return the names of the optional files that are in the folder and not in the new output.

    If they were left there, they would pass for part of this run's output.
    """
    if products.subfolder:
        return []
    prefix = destination.name_prefix
    names = []
    for child in destination.folder.children():
        if not child.name.startswith(prefix) or child.name in staged.entries:
            continue
        ending = child.name.removeprefix(prefix)
        if any(fnmatch(ending, pattern) for pattern in products.optional_files):
            names.append(child.name)
    return names


def _swap_on_disk(folder: Location, staged: _Staged, to_remove: list[str]) -> None:
    """Remove what has no successor, and then move each staged entry into place.

    The old run.json is removed at the start too, so that it never vouches for a mix of two runs.
    """
    for path in to_remove:
        top_level_name = path.partition("/")[0]
        if path == RUN_FILE or top_level_name not in staged.entries:
            remove_with_empty_folders(folder / path, folder)
    for name, entry in staged.entries.items():
        publish(entry, folder / name, to_remove)

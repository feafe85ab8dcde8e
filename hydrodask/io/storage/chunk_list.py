"""The list of its chunks that a store carries, by which a lost chunk is noticed.

Zarr leaves out a chunk that holds nothing, such as the sea, and so reads any absent chunk as
missing values. The list is an empty group's attribute. The store's own zarr.json has a copy of
that, and xarray neither shows it nor passes it on to stores that users derive from ours.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.io.storage.locations import Location

GROUP = "hydrodask_chunks"
_CHUNK_FILE = re.compile(r"[^/]+/c(/\d+)*")
_ZSTANDARD_SIGNATURE = b"\x28\xb5\x2f\xfd"
BLOSC_HEADER_BYTES = 16


def write_chunk_list(store: Location, file_sizes: Mapping[str, int]) -> dict[str, Any]:
    """List the chunks among a store's files, and return the metadata of the group that does so."""
    sizes = {file: size for file, size in file_sizes.items() if _CHUNK_FILE.fullmatch(file)}
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"sizes": sizes}}
    (store / GROUP / "zarr.json").write(json.dumps(group))
    return group


def listed_chunks(root_metadata: bytes) -> dict[str, int]:
    """Return the size of each chunk by its file. Other programs and early releases list none."""
    consolidated = json.loads(root_metadata).get("consolidated_metadata") or {}
    nodes = consolidated.get("metadata", {})
    if GROUP not in nodes:
        return {}
    sizes = nodes[GROUP]["attributes"]["sizes"]
    # A variable that the user has dropped is no longer among the nodes.
    return {file: size for file, size in sizes.items() if file.partition("/")[0] in nodes}


def lost_chunks(store: Location, written: Mapping[str, int]) -> list[str]:
    """Return the chunks that are absent or cut short. One that a user rewrote is not lost."""
    if not written:
        return []
    found = store.sizes()
    lost = []
    for file, written_size in written.items():
        size = found.get(file)
        if size is None or (size < written_size and _is_cut_short(store / file, size)):
            lost.append(file)
    return lost


def damage_error(store: Location, lost: list[str]) -> HydrodaskError:
    return HydrodaskError(
        f"{store} is damaged: it has lost all or part of {listed(lost, 3)}, as after a copy that "
        "did not finish. Copy it again from the original, or make it again from its sources. If "
        f"you emptied those values yourself, delete its folder {GROUP} and call "
        "zarr.consolidate_metadata on it."
    )


def _is_cut_short(chunk: Location, size: int) -> bool:
    header = chunk.head(BLOSC_HEADER_BYTES)
    if header.startswith(_ZSTANDARD_SIGNATURE):
        return False  # Text is packed so, and its decoder notices a cut by itself.
    return size < blosc_size(header)  # Numbers are packed by Blosc.


def blosc_size(chunk: bytes) -> int:
    """Return the size that a Blosc chunk should have. Its header ends in that number."""
    stated = int.from_bytes(chunk[BLOSC_HEADER_BYTES - 4 : BLOSC_HEADER_BYTES], "little")
    return max(stated, BLOSC_HEADER_BYTES)

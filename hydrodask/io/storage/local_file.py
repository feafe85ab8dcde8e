"""A file on a disk for the libraries that cannot write to object storage."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydrodask.io.storage.locations import Location


@contextmanager
def local_file(target: Location) -> Iterator[Path]:
    """Yield the path at which to write `target`. A remote file is then uploaded from there."""
    if target.is_local:
        target.path.parent.mkdir(parents=True, exist_ok=True)
        # A file that an earlier run left may be a link to one that it published.
        target.path.unlink(missing_ok=True)
        yield target.path
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / target.name
        yield path
        target.fs.put_file(str(path), target.address)

"""Files and folders, on this machine or behind a URL."""

import glob
import gzip
import hashlib
import io
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from hydrodask.core.errors import HydrodaskError, RunError, nearest, redacted
from hydrodask.io import limits
from hydrodask.io.storage import transfer_faults, web

# On Windows, unless long paths are switched on.
LONGEST_PATH = 259
BEING_REPLACED = (
    "If another run is replacing it, try again when that has ended; if such a run was cut short, "
    "repeat that run first."
)
HASHED_BYTES = 256_000_000
_FILES_AT_ONCE = 32


def is_url(text: str) -> bool:
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text))


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. Printing it leaves out passwords and tokens."""

    address: str

    @classmethod
    def of(cls, text: str | Path) -> "Location":
        text = str(text).removeprefix("file://")
        return cls(text.rstrip("/") if is_url(text) else str(Path(text).expanduser().absolute()))

    def __str__(self) -> str:
        if self.is_local and self.path.is_relative_to(Path.cwd()):
            return str(self.path.relative_to(Path.cwd()))
        return redacted(self.address)

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.address}/{name}" if not self.is_local else str(self.path / name))

    @property
    def is_local(self) -> bool:
        return not is_url(self.address)

    @property
    def is_web(self) -> bool:
        return self.address.lower().startswith(("http://", "https://"))

    @property
    def is_link(self) -> bool:
        return self.is_local and self.path.is_symlink()

    @property
    def path(self) -> Path:
        return Path(self.address if self.is_local else self.address.partition("?")[0])

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @property
    def parent(self) -> "Location":
        return Location(str(self.path.parent) if self.is_local else self.address.rpartition("/")[0])

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        if self.is_local:
            return fsspec.filesystem("file", auto_mkdir=True)
        try:
            return fsspec.filesystem(self.address.partition("://")[0], use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise HydrodaskError(
                f"{self}: {error}. For S3, install hydrodask's 's3' extra."
            ) from None

    def exists(self) -> bool:
        with self.access():
            return web.exists(self.address) if self.is_web else bool(self.fs.exists(self.address))

    def is_taken(self) -> bool:
        """Whether anything has this name, even a link that leads nowhere."""
        return self.is_link or self.exists()

    def is_file(self) -> bool:
        """A link to a file is not one."""
        return not self.is_link and bool(self.fs.isfile(self.address))

    def is_folder(self) -> bool:
        """A link to a folder is not one."""
        return not self.is_link and bool(self.fs.isdir(self.address))

    def children(self) -> list["Location"]:
        names = self.fs.ls(self.address, detail=False) if self.exists() else []
        return sorted((self / Path(name).name for name in names), key=str)

    def sizes(self) -> dict[str, int]:
        """The size of each file below a folder, by relative path."""
        root = self.fs._strip_protocol(self.address)
        found = self.fs.find(self.address, detail=True)
        return {name[len(root) + 1 :]: int(info["size"]) for name, info in sorted(found.items())}

    def read(self, most: int = limits.TABLE_BYTES) -> bytes:
        """The whole content, unpacked if it is gzipped."""
        remedy = "Split the file; several can be read together."
        with self.access(), self._stream(most) as file:
            limits.require_within(getattr(file, "size", 0) or 0, most, "bytes", str(self), remedy)
            content = _read_up_to(file, most)
            if content[:2] == b"\x1f\x8b":
                most = min(most, limits.UNPACKED_BYTES)
                content = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(content)), most)
        limits.require_within(len(content), most, "bytes or more", str(self), remedy)
        return content

    def read_files(self, sizes: Mapping[str, int]) -> Iterator[bytes]:
        """The bytes of files below a folder, in turn. Their sizes spare a request for each."""
        paths = [path for path, size in sizes.items() if size]
        for start in range(0, len(paths), _FILES_AT_ONCE):
            some = paths[start : start + _FILES_AT_ONCE]
            addresses = [(self / path).address for path in some]
            for content in self.fs.cat_ranges(addresses, 0, [sizes[path] for path in some]):
                if isinstance(content, Exception):
                    raise content
                yield content

    def head(self, size: int = 8) -> bytes:
        if self.is_web:
            return web.head(self.address, size)
        with self.access(), self._stream(size) as file:
            return bytes(file.read(size))

    def write(self, content: bytes | str) -> None:
        """All of it or nothing."""
        content = content.encode() if isinstance(content, str) else content
        if not self.is_local:
            self.fs.pipe_file(self.address, content)
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_name(f".{self.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)

    def remove(self) -> None:
        """A file or a whole folder. Of a link, only the link."""
        if not self.is_local:
            self.remove_objects(self.fs.find(self.address))
        elif self.path.is_dir() and not self.is_link:
            shutil.rmtree(self.path)
        else:
            self.path.unlink(missing_ok=True)

    def remove_objects(self, addresses: list[str]) -> None:
        """Exactly these, in this place's object storage."""
        if any(map(glob.has_magic, addresses)):
            # The call that removes many at once would take brackets for a pattern.
            with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
                list(pool.map(self.fs.rm_file, addresses))
        elif addresses:
            self.fs.rm(addresses)

    def fingerprint(self) -> str:
        """Changes when the content does. Large files and stores go by sizes and times."""
        with self.access():
            if self.is_local and self.path.is_file():
                if self.path.stat().st_size <= HASHED_BYTES:
                    with self.path.open("rb") as file:
                        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
                listing = [self.fs.info(self.address)]
            elif self.is_web and is_zarr(self):
                return web.store_fingerprint(self.address)
            elif self.is_web:
                return web.fingerprint(self.address, HASHED_BYTES)
            else:
                listing = [
                    info for _, info in sorted(self.fs.find(self.address, detail=True).items())
                ]
        keys = ("size", "mtime", "ETag", "LastModified", "Last-Modified")
        stamps = [[str(info.get(key)) for key in keys] for info in listing]
        return "listing:" + hashlib.sha256(str(stamps).encode()).hexdigest()

    @contextmanager
    def access(self) -> Iterator[None]:
        """Turn a failure to read into a message that names this place."""
        try:
            yield
        except HydrodaskError:
            raise
        except FileNotFoundError:
            raise HydrodaskError(f"{self} was not found. {self._suggestion()}") from None
        except Exception as error:
            # Each storage library and decoder has its own exceptions, with no common base.
            for cause in transfer_faults.causes(error):
                if isinstance(cause, transfer_faults.TransferError):
                    raise cause from None
            reason = redacted(str(error) or type(error).__name__).rstrip(".")
            if transfer_faults.is_network_fault(error):
                raise RunError(
                    f"{self} could not be reached: {reason}. Check the connection, and run again "
                    "to resume."
                ) from None
            raise HydrodaskError(
                f"{self} cannot be read: {reason}. Check that it is whole and can be reached."
            ) from None

    def _stream(self, most: int) -> IO[bytes]:
        if self.is_web:
            return io.BytesIO(web.content(self.address, most))
        stream: IO[bytes] = self.fs.open(self.address, "rb")
        return stream

    def _suggestion(self) -> str:
        if self.is_local and len(self.address) > LONGEST_PATH:
            return f"Check the path; on Windows, keep it within {LONGEST_PATH} characters."
        is_set_aside = self.is_local and (self.path.parent / f".{self.name}.previous").exists()
        if is_set_aside or (not self.is_local and self.suffix == ".zarr"):
            return f"Check the path. {BEING_REPLACED}"
        if self.is_local and self.path.parent.is_dir():
            advice = nearest(self.name, (file.name for file in self.path.parent.iterdir()))
            if advice.startswith("Did"):
                return advice
        return "Check the path; in a job file it is relative to that file."


def expand(files: Iterable[str | Path]) -> list[Location]:
    """The places that paths, URLs and glob patterns stand for."""
    places = []
    for place in map(Location.of, files):
        if place.is_web or place.exists() or not glob.has_magic(place.address):
            if not place.is_web and not place.exists():
                with place.access():
                    raise FileNotFoundError
            places.append(place)
            continue
        matches = _matches(place)
        if not matches:
            raise HydrodaskError(f"No file matches {place}. Check the pattern.")
        places += matches
    if not places:
        raise HydrodaskError("No file was named. Give at least one.")
    return list(dict.fromkeys(places))


def is_zarr(place: Location) -> bool:
    if place.suffix == ".zarr":
        return True
    return place.is_local and any((place.path / name).exists() for name in ("zarr.json", ".zgroup"))


def _matches(pattern: Location) -> list[Location]:
    if not pattern.is_local:
        return [
            Location(pattern.fs.unstrip_protocol(name))
            for name in sorted(pattern.fs.glob(pattern.address))
        ]
    # Brackets in the name of a real folder are not a pattern.
    root = next(folder for folder in pattern.path.parents if folder.is_dir())
    found = sorted(root.glob(str(pattern.path.relative_to(root))))
    return [Location(str(path)) for path in found if not path.name.startswith((".", "~$"))]


def _read_up_to(file: Any, most: int) -> bytes:
    parts, size = [], 0
    while size <= most and (part := file.read(1 << 26)):
        parts.append(part)
        size += len(part)
    return b"".join(parts)

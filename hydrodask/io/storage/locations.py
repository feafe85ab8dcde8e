"""`Location` names a file or folder on this machine, on object storage, or on a web server."""

import errno
import glob
import gzip
import hashlib
import io
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import fsspec

from hydrodask.core.errors import HydrodaskError, RunError, did_you_mean, listed, redacted
from hydrodask.io import limits
from hydrodask.io.storage import transfer_faults, web

# Windows allows no longer path, unless long paths are switched on.
LONGEST_PATH = 259
BEING_REPLACED_ADVICE = (
    "If another run is replacing it, try again when that has ended; if such a run was cut short, "
    "repeat that run first."
)
# A file or store up to this size is known by a hash of all its content.
HASHED_BYTES = 256_000_000
_FILES_AT_ONCE = 32
_READ_BYTES = 2**26
GZIP_SIGNATURE = b"\x1f\x8b"
# GDAL keeps metadata and a mask in files of these suffixes, beside a GeoTIFF.
_METADATA_SUFFIX = ".aux.xml"
MASK_SUFFIX = ".msk"
SHAPEFILE_SIDE_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg")
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def is_url(text: str) -> bool:
    return bool(_SCHEME.match(text))


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. Printing it leaves out passwords and tokens."""

    address: str

    @classmethod
    def parse(cls, text: str | Path) -> "Location":
        """Make one from a URL, or from a path that may be relative or start with ~."""
        text = str(text).removeprefix("file://")
        if is_url(text):
            return cls(text.rstrip("/"))
        return cls(str(Path(text).expanduser().absolute()))

    def __str__(self) -> str:
        if self.is_local:
            with suppress(ValueError):
                return str(self.path.relative_to(Path.cwd()))
        return redacted(self.address)

    def __truediv__(self, name: str) -> "Location":
        if self.is_local:
            return Location(str(self.path / name))
        return Location(f"{self.address}/{name}")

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
        """The address as a path. That of a URL has no query, and is good only for its names."""
        return Path(self.address if self.is_local else self.address.partition("?")[0])

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def suffix(self) -> str:
        """The suffix in lower case, without any .gz: ".csv" for RAIN.CSV.gz."""
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @property
    def parent(self) -> "Location":
        if self.is_local:
            return Location(str(self.path.parent))
        return Location(self.address.rpartition("/")[0])

    @property
    def fs(self) -> fsspec.AbstractFileSystem:
        if self.is_local:
            return fsspec.filesystem("file", auto_mkdir=True)
        protocol = self.address.partition("://")[0]
        try:
            return fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise HydrodaskError(
                f"{self}: {error}. For S3, install hydrodask's 's3' extra."
            ) from None

    def exists(self) -> bool:
        with self.access():
            return web.exists(self.address) if self.is_web else bool(self.fs.exists(self.address))

    def is_taken(self) -> bool:
        """Return whether anything has this name, even a link that leads nowhere."""
        return self.is_link or self.exists()

    def is_file(self) -> bool:
        """Return whether this is a file, and not a link to one."""
        return not self.is_link and bool(self.fs.isfile(self.address))

    def is_folder(self) -> bool:
        """Return whether this is a folder, and not a link to one."""
        return not self.is_link and bool(self.fs.isdir(self.address))

    def children(self) -> list["Location"]:
        """Return what lies directly in this folder, in order; nothing if it does not exist."""
        names = self.fs.ls(self.address, detail=False) if self.exists() else []
        return sorted((self / Path(name).name for name in names), key=str)

    def sizes(self, *, strict: bool = False) -> dict[str, int]:
        """Return the size of each file below this folder, by relative path.

        What cannot be read on a disk is left out, or with `strict` raises the system's error.
        """
        if self.is_local and self.fs.isdir(self.address):
            # fsspec would gather a dozen facts about each file, and a store has hundreds.
            return dict(sorted(_local_sizes(self.address, strict)))
        root = self.fs._strip_protocol(self.address)
        found = self.fs.find(self.address, detail=True)
        return {name[len(root) + 1 :]: int(info["size"]) for name, info in sorted(found.items())}

    def read(self, most_bytes: int = limits.TABLE_BYTES) -> bytes:
        """Return the whole content, unpacked if it is gzipped. Raise if it is too large."""
        remedy = "Split the file; several can be read together."
        with self.access(), self._open(most_bytes) as file:
            stated_size = getattr(file, "size", 0) or 0
            limits.require_within(stated_size, most_bytes, "bytes", str(self), remedy)
            content = _read_up_to(file, most_bytes)
            if content.startswith(GZIP_SIGNATURE):
                most_bytes = min(most_bytes, limits.UNPACKED_BYTES)
                content = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(content)), most_bytes)
        limits.require_within(len(content), most_bytes, "bytes or more", str(self), remedy)
        return content

    def read_files(self, sizes: Mapping[str, int]) -> Iterator[bytes]:
        """Yield the content of files below this folder in turn, but skip the empty ones.

        `sizes` gives each file's size by its relative path.
        """
        paths = [path for path, size in sizes.items() if size]
        for path, content in zip(paths, self.read_if_there(paths), strict=True):
            if content is None:
                missing = (self / path).address
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), missing)
            yield content

    def read_if_there(self, paths: Sequence[str]) -> Iterator[bytes | None]:
        """Yield the content of files below this folder in turn, and None for one that is absent.

        No file may be empty. Objects are asked for many at a time.
        """
        if self.is_local:
            folder = self.path
            yield from (_read_if_there(folder / path) for path in paths)
            return
        for start in range(0, len(paths), _FILES_AT_ONCE):
            addresses = [(self / path).address for path in paths[start : start + _FILES_AT_ONCE]]
            # With a start of 0, S3 is not first asked for the size.
            for content in self.fs.cat_ranges(addresses, 0, None):
                if isinstance(content, FileNotFoundError):
                    yield None
                elif isinstance(content, Exception):
                    raise content
                else:
                    yield content

    def head(self, size: int = 8) -> bytes:
        """Return the first bytes of the file, as they are stored."""
        if self.is_web:
            return web.head(self.address, size)
        with self.access(), self._open(size) as file:
            return bytes(file.read(size))

    def write(self, content: bytes | str) -> None:
        """Write the file so that a reader finds all of the content or none of it."""
        content = content.encode() if isinstance(content, str) else content
        if not self.is_local:
            self.fs.pipe_file(self.address, content)
            return
        path = self.path
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def write_files(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write each content to its path below this folder. Objects are sent many at a time."""
        if self.is_local:
            for path, content in files:
                (self / path).write(content)
            return
        waiting = iter(files)
        while batch := list(islice(waiting, _FILES_AT_ONCE)):
            self.fs.pipe({(self / path).address: content for path, content in batch})

    def remove(self) -> None:
        """Remove a file or a whole folder. Of a link, only the link is removed."""
        if not self.is_local:
            self.remove_objects(self.fs.find(self.address))
        elif self.path.is_dir() and not self.is_link:
            shutil.rmtree(self.path)
        else:
            self.path.unlink(missing_ok=True)

    def remove_objects(self, addresses: list[str]) -> None:
        """Remove exactly these objects from this place's object storage."""
        if any(map(glob.has_magic, addresses)):
            # The call that removes many at once would take brackets for a pattern.
            with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
                list(pool.map(self.fs.rm_file, addresses))
        elif addresses:
            self.fs.rm(addresses)

    def companions(self) -> dict[str, "Location"]:
        """Return the files that GDAL reads beside a GeoTIFF or a local shapefile, by suffix."""
        stem = self.address.removesuffix(".gz")
        if self.suffix in (".tif", ".tiff") and not self.is_web:
            suffixes = [_METADATA_SUFFIX, MASK_SUFFIX]
        elif self.suffix == ".shp" and self.is_local:
            stem = stem[: -len(".shp")]
            suffixes = [*SHAPEFILE_SIDE_SUFFIXES, *map(str.upper, SHAPEFILE_SIDE_SUFFIXES)]
        else:
            return {}
        beside = {suffix: Location(stem + suffix) for suffix in suffixes}
        return {suffix: file for suffix, file in beside.items() if file.exists()}

    def fingerprint(self) -> str:
        """Return a text that changes when the content does, or that of its companions.

        A local file is hashed. Large files, stores and objects go by their sizes and times.
        """
        return "+".join(file._own_fingerprint() for file in (self, *self.companions().values()))

    def _own_fingerprint(self) -> str:
        with self.access():
            if self.is_web:
                if is_zarr(self):
                    return web.store_fingerprint(self.address)
                return web.fingerprint(self.address, HASHED_BYTES)
            if not self.is_local:
                found = self.fs.find(self.address, detail=True)
            elif not self.path.is_file():
                found = dict(_local_details(self.address, {self.path.resolve()}))
            elif self.path.stat().st_size > HASHED_BYTES:
                found = {self.address: self.fs.info(self.address)}
            else:
                with self.path.open("rb") as file:
                    return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
        stamps = [_size_and_times(found[name]) for name in sorted(found)]
        return "listing:" + hashlib.sha256(str(stamps).encode()).hexdigest()

    @contextmanager
    def access(self) -> Iterator[None]:
        """Turn a failure to read into a message that names this place."""
        try:
            yield
        except HydrodaskError:
            raise
        except FileNotFoundError:
            raise self.not_found_error() from None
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

    def not_found_error(self) -> HydrodaskError:
        return HydrodaskError(f"{self} was not found. {self._advice_if_missing()}")

    def _open(self, most_bytes: int) -> IO[bytes]:
        if self.is_web:
            return io.BytesIO(web.content(self.address, most_bytes))
        stream: IO[bytes] = self.fs.open(self.address, "rb")
        return stream

    def _advice_if_missing(self) -> str:
        if self.is_local and len(self.address) > LONGEST_PATH:
            return f"Check the path; on Windows, keep it within {LONGEST_PATH} characters."
        # While output is replaced, the old is set aside on a disk, and removed on object storage.
        is_set_aside = self.is_local and (self.path.parent / f".{self.name}.previous").exists()
        if is_set_aside or (not self.is_local and self.suffix == ".zarr"):
            return f"Check the path. {BEING_REPLACED_ADVICE}"
        if self.is_local and self.path.parent.is_dir():
            advice = did_you_mean(self.name, (file.name for file in self.path.parent.iterdir()))
            has_near_match = advice.startswith("Did")
            if has_near_match:
                return advice
        return "Check the path; in a job file it is relative to that file."


def expand(files: Iterable[str | Path]) -> list[Location]:
    """Return the places that paths, URLs and glob patterns stand for, each once.

    A name that exists is never taken for a pattern. An address on the web is not checked here.
    """
    places = []
    for place in map(Location.parse, files):
        if place.is_web or place.exists():
            places.append(place)
        elif glob.has_magic(place.address):
            matches = _glob(place)
            if not matches:
                raise HydrodaskError(f"No file matches {place}. Check the pattern.")
            places += matches
        else:
            raise place.not_found_error()
    if not places:
        raise HydrodaskError("No file was named. Give at least one.")
    return list(dict.fromkeys(places))


def is_zarr(place: Location) -> bool:
    """Return whether a place is named as a Zarr store, or is a local folder that holds one."""
    if place.suffix == ".zarr":
        return True
    return place.is_local and any((place.path / name).exists() for name in ("zarr.json", ".zgroup"))


def expand_one(file: str, what: str) -> Location:
    """Return the one place that a path or a pattern stands for. `what` names it in an error."""
    places = expand([file])
    if len(places) > 1:
        raise HydrodaskError(f"{what} is one file, not {listed(places)}.")
    return places[0]


def _glob(pattern: Location) -> list[Location]:
    """Return a pattern's matches in order; on a disk, without hidden files and Office's locks."""
    if not pattern.is_local:
        names = sorted(pattern.fs.glob(pattern.address))
        return [Location(pattern.fs.unstrip_protocol(name)) for name in names]
    # Brackets in the name of a real folder are not a pattern.
    root = next(folder for folder in pattern.path.parents if folder.is_dir())
    found = sorted(root.glob(str(pattern.path.relative_to(root))))
    return [Location(str(path)) for path in found if not path.name.startswith((".", "~$"))]


def _local_sizes(folder: str, strict: bool, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Yield the relative path and size of each file below a folder. A link counts as a file."""
    with suppress(FileNotFoundError if strict else OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _local_sizes(entry.path, strict, f"{prefix}{entry.name}/")
            elif entry.is_symlink() and not os.path.exists(entry.path):  # noqa: PTH110
                yield prefix + entry.name, 0
            else:
                with suppress(FileNotFoundError):  # It has been removed meanwhile.
                    yield prefix + entry.name, entry.stat().st_size


def _local_details(folder: str, followed: set[Path]) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield the path of each file below a folder, with its size and time. Links are followed.

    `followed` gathers the folders that links have led to, so that a loop of links ends.
    """
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            with suppress(OSError):  # It has been removed meanwhile, or is a link to nothing.
                if entry.is_file():
                    stat = entry.stat()
                    yield entry.path, {"size": stat.st_size, "mtime": stat.st_mtime}
                elif not entry.is_symlink():
                    yield from _local_details(entry.path, followed)
                elif (target := Path(entry.path).resolve()) not in followed:
                    followed.add(target)
                    yield from _local_details(entry.path, followed)


def _read_if_there(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None


def _size_and_times(info: Mapping[str, Any]) -> list[str]:
    """Pick what shows a change from fsspec's details of a file. Each storage has its own keys."""
    keys = ("size", "mtime", "ETag", "LastModified", "Last-Modified")
    return [str(info.get(key)) for key in keys]


def _read_up_to(file: Any, most_bytes: int) -> bytes:
    """Read to the end of a file, or stop once more than `most_bytes` have been read."""
    parts = []
    size = 0
    while size <= most_bytes:
        part = file.read(_READ_BYTES)
        if not part:
            break
        parts.append(part)
        size += len(part)
    return b"".join(parts)

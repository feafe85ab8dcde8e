"""A Zarr store behind http(s), with the retries, proxies and messages of any other download."""

import asyncio

from fsspec.implementations.http import HTTPFileSystem
from zarr.storage import FsspecStore

from hydrodask.io.storage import download, transfer_faults


def web_store(url: str) -> FsspecStore:
    # Folder listings, for a store with no consolidated metadata, are left to fsspec.
    files = _RetryingFileSystem(
        asynchronous=True, use_listings_cache=False, client_kwargs={"trust_env": True}
    )
    return FsspecStore(files, read_only=True, path=url)


class _RetryingFileSystem(HTTPFileSystem):  # type: ignore[misc]
    """fsspec's HTTP file system, with the content of files fetched by `download`."""

    async def _cat_file(
        self, url: str, start: int | None = None, end: int | None = None, **_: object
    ) -> bytes:
        try:
            return await asyncio.to_thread(download.get_range, url, start, end)
        except transfer_faults.NotThere:
            # Zarr fills a chunk that is not there, so no other fault may pass for this one.
            raise FileNotFoundError(url) from None

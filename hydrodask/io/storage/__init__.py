"""Where files are, how they are fetched and stored, and how output is put in place.

- `locations` names a file on a disk, on object storage or on the web.
- `web`, `download`, `remote_file` and `retries` fetch over HTTP.
- `store` writes and opens the Zarr store.
- `replacement` decides what becomes of the files that new output displaces. `publish` carries that
  out on a disk, and `object_swap` on object storage, while the run holds a lock from `locks`.
"""

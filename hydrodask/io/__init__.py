"""People's files in, one canonical Dataset out; the Zarr store."""

"""xarray in, xarray out."""

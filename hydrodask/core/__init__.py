"""Periods, site blocks, seeds, status codes and errors."""

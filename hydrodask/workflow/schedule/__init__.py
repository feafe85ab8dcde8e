"""These modules serve runs that nobody watches: which issues to make, and whether any is new.

They import no numerical library, so that a run with nothing to do ends at once.
"""

"""Everything that a bulletin states. `make.py` orders the steps, and `result.py` holds it."""

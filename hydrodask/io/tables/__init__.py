"""The reader of text tables and workbooks. Start at `pipeline.py`, which lists its stages."""

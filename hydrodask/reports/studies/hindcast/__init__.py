"""A hindcast's part of a report. `part.py` puts its chapters in order."""

"""Hindcasts, their scores, and the alerts and triggers that rest on them.

A *hindcast* is a forecast made from a past issue date, with only the data that were known then.
A *case* is one such forecast beside what happened, reduced to a few fields such as its CRPS.

- `design.py` says which dates and targets are hindcast, `past_forecasts.py` makes the forecasts,
  and `scoring.py` reduces each to a case. `past_rain.py` forecasts the rain that drives a flow.
- `hindcast.py` turns cases into the scores of `hd.hindcast`. `comparison.py` and `ranking.py`
  compare several models by theirs, and `sampling.py` says how much of a difference could be luck.
- `track_record.py` turns cases into a bulletin's track record, with `drought_record.py` and
  `pools.py`. `alerts.py` and `triggers.py` decide from that record which chances call for action.
- `dry_dekads.py` decides whether the forecast of a dry dekad is good enough to show.
"""

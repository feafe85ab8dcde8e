"""The words, charts and tables of a reservoir, which a bulletin and a forecast's report share."""

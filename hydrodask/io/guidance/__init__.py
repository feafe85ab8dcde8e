"""Reads guidance: the monthly rain forecasts of dynamical models, as providers serve them."""

"""Fitting a model, drawing its ensemble members, and summarising them."""

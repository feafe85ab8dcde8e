"""Averaging gauges and grid cells over basins and other areas."""

"""Ranks, and the better model, by cross-validation over periods and cells."""

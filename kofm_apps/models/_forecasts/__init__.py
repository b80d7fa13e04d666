"""The parts of `forecast`."""

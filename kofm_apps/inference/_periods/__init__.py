"""The parts of `compare_periods`."""

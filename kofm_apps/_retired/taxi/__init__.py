"""The released taxi study."""

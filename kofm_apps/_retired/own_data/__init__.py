"""The released study of a user's own series."""

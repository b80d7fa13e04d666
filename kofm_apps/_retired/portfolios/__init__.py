"""The released portfolio study."""

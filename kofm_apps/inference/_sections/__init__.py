"""How each result of this package appears in a report."""

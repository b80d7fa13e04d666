"""How a sentence lists series."""

from collections.abc import Sequence

from kofm_apps._words import in_a_sentence, listing


def series_listing(names: Sequence[str], conjunction: str = "and") -> str:
    """List series in a sentence. A first word that all share is written once."""
    first, *others = map(in_a_sentence, names)
    shared = f"{first.split()[0]} "
    if all(name.startswith(shared) for name in (first, *others)):
        others = [name.removeprefix(shared) for name in others]
    return listing([first, *others], conjunction)

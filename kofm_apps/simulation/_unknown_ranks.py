"""Designs on which ranks are hard to choose, for the error rates with no ranks given."""

from dataclasses import replace

from kofm_apps.simulation.cases import Case, Design

FREE_FACTOR = "A free second factor"
_WHITE = Design(138, (10, 10), pattern="white")
_LONGER = replace(_WHITE, periods=300)
_SMALL = Design(720, (5, 5), pattern="white")


def nulls(noise: str) -> list[tuple[str, Design]]:
    """List true products: with uneven or singular cores, with odd tables, and at awkward sizes."""
    return [
        ("Uneven core", replace(_LONGER, factors="uneven")),
        ("Uneven core", replace(_SMALL, factors="uneven")),
        ("Steep core of 3 × 3", replace(_LONGER, factors="steep", rank=3)),
        ("Diagonal core of 3 × 3", replace(_WHITE, factors="diagonal", rank=3)),
        ("Diagonal core", replace(_SMALL, factors="diagonal")),
        ("Triangular core", replace(_WHITE, factors="triangular")),
        ("Crossed core, spatial", replace(_WHITE, factors="crossed", pattern="spatial")),
        ("Collinear core", replace(_WHITE, factors="collinear")),
        ("4 × 4 factors", replace(_WHITE, rank=4)),
        ("Slow factors", replace(_WHITE, factors="slow")),
        ("One outlier", replace(_WHITE, change="outlier")),
        ("A row of totals", replace(_WHITE, change="totals")),
        ("Symmetric", replace(_WHITE, factors="shared", change="symmetric")),
        ("Antisymmetric", replace(_WHITE, factors="shared", change="antisymmetric")),
        ("Symmetric", replace(_SMALL, factors="shared", change="symmetric")),
        ("Clusters", replace(_WHITE, pattern="clusters")),
        ("Persistent", replace(_WHITE, pattern="persistent")),
        ("Row and column shocks", replace(_WHITE, pattern="slice shocks")),
        ("Many noise factors", replace(_WHITE, pattern="many noise factors")),
        ("Heavy tails", replace(_WHITE, pattern="heavy")),
        ("Plain", Design(40, (10, 10), noise)),
        ("Plain", Design(138, (6, 5, 4), noise)),
        ("Weak factors", Design(138, (3, 3), noise, weakness=(0.2, 0.2))),
        ("Plain", Design(200, (2, 30), noise)),
        ("Plain", Design(200, (20, 2, 2), noise)),
        ("Diagonal core of 3 × 3", Design(200, (3, 30), pattern="white", factors="diagonal", rank=3)),
        ("Collinear core", Design(200, (2, 30), pattern="white", factors="collinear")),
    ]


def departures(noise: str) -> list[tuple[str, bool, Case]]:
    """List false products. The flag is true for a wholly free loading, and false for one free factor."""
    return [
        ("Plain", True, Case(Design(720, (5, 5), noise), (1, 2))),
        ("Plain", True, Case(Design(138, (5, 5), noise), (1, 2))),
        ("Spatial", True, Case(replace(_SMALL, pattern="spatial"), (1, 2))),
        ("Plain", True, Case(Design(200, (3, 30), noise), (1, 2))),
        ("Of the last two modes", True, Case(Design(200, (10, 4, 4), noise), (2, 3))),
        ("White", False, Case(replace(_WHITE, periods=1000, rank=1, change="free factor"))),
    ]

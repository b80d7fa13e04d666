"""The cases behind the paper's five simulation tables, and behind our comparison of the two tests."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from kofm_apps.simulation.cases import Case, Design

Experiment = dict[tuple[str, str], Case]
"""Cases by setting and truth."""

DEPARTURES = (0.02, 0.04, 0.06, 0.1, 0.15, 0.2, 0.3)
_LENGTHS = {2: (15, 30), 3: (15, 30), 4: (10, 15)}
_DEFECTS: dict[str, dict[str, Any]] = {
    "a": {},
    "b": {"weakness": (0.1, 0.0)},
    "c": {"weakness": (0.1, 0.1)},
    "d": {"t_degrees": 3},
}


def _pair(setting: str, null: Case) -> Experiment:
    assert null.modes is not None
    return {(setting, "H0"): null, (setting, "H1"): replace(null, broken_modes=null.modes)}


def _last_two_modes(noise: str, truth: str) -> Experiment:
    cases: Experiment = {}
    for order, lengths in _LENGTHS.items():
        for length in lengths:
            for periods in (120, 360, 720):
                null = Case(Design(periods, (length,) * order, noise), modes=(order - 1, order))
                cases |= _pair(f"K = {order}, d = {length}, T = {periods}", null)
    return {key: case for key, case in cases.items() if key[1] == truth}


def _mode_sets(noise: str) -> Experiment:
    cases: Experiment = {}
    for modes in ((1, 2), (1, 3), (2, 3), (1, 2, 3)):
        cases |= _pair(f"Modes {', '.join(map(str, modes))}", Case(Design(360, (15, 20, 25), noise), modes=modes))
    return cases


def _robustness(noise: str) -> Experiment:
    cases: Experiment = {}
    for numeral, ranks in (("I", ()), ("II", (2, 3, 4, 5, 6))):
        for letter, defect in _DEFECTS.items():
            design = Design(180, (15, 15, 15), noise, **defect)
            cases |= _pair(numeral + letter, Case(design, modes=(2, 3), merged_ranks=ranks))
    return cases


def _search(noise: str) -> Experiment:
    return {
        (numeral + letter, "H1" if broken else "H0"): Case(
            Design(periods, (10, 10, 10), noise), broken, procedure="search"
        )
        for numeral, periods in (("III", 360), ("IV", 720))
        for letter, broken in (("a", ()), ("b", (2, 3)), ("c", (1, 2, 3)))
    }


def _comparison(noise: str) -> Experiment:
    """Both tests at the size of the portfolio data, then at other sizes."""
    plain = Design(138, (10, 10), noise)
    unequal = replace(plain, noise="unequal")
    nulls = {
        "Plain": Case(plain),
        "t(3) shocks": Case(replace(plain, t_degrees=3)),
        "Volatility": Case(replace(plain, volatility=True)),
        "Weak factors, unequal noise": Case(replace(unequal, weakness=(0.2, 0.2))),
        "Six factors for four, unequal noise": Case(unequal, merged_ranks=(6,)),
        "30 × 30, unequal noise": Case(replace(unequal, shape=(30, 30))),
        "T = 720, unequal noise": Case(replace(unequal, periods=720)),
        "Order 3, unequal noise": Case(replace(unequal, shape=(10, 10, 10))),
        "Order 3, modes 2 and 3, unequal noise": Case(replace(unequal, shape=(10, 10, 10)), modes=(2, 3)),
        "Order 4, modes 3 and 4, unequal noise": Case(replace(unequal, shape=(6, 6, 6, 6)), modes=(3, 4)),
    }
    cases: Experiment = {}
    for setting, null in nulls.items():
        cases[setting, "H0"] = null = replace(null, procedure="both")
        for departure in DEPARTURES if setting in ("Plain", "Volatility") else (0.1,):
            cases[setting, f"Departure {departure}"] = replace(null, broken_modes=null.modes or (), departure=departure)
    return cases


EXPERIMENTS: dict[str, Callable[[str], Experiment]] = {
    "size": lambda noise: _last_two_modes(noise, "H0"),
    "power": lambda noise: _last_two_modes(noise, "H1"),
    "mode_sets": _mode_sets,
    "robustness": _robustness,
    "search": _search,
    "comparison": _comparison,
}
"""For each table, a function from the noise design to its cases."""

"""The cases behind the paper's five simulation tables, and behind our comparison of the two tests."""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kofm_apps.errors import OutlierWarning
from kofm_apps.models.factor import fit_factor_model
from kofm_apps.simulation import _unknown_ranks
from kofm_apps.simulation._designs import LookAlike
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
FREE = "Free loading"
PLANTED = "Three cells"
LOOK_ALIKE = "Like"
_POWER_WITHOUT_RANKS = (
    ("Plain", "Departure 0.04"),
    ("Plain", "Departure 0.06"),
    ("Spatial", "Departure 0.1"),
    ("Spatial", FREE),
    ("Spatial, 5 × 5, T = 720", "Departure 0.2"),
)
_OTHER_NULLS = (  # name, noise, periods, shape, factors, tested modes
    ("White", "white", 138, (10, 10), None, None),
    ("Spatial", "spatial", 138, (10, 10), None, None),
    ("Spatial", "spatial", 720, (10, 10), None, None),
    ("Spatial", "spatial", 138, (5, 5), None, None),
    ("Spatial", "spatial", 720, (5, 5), None, None),
    ("Spatial", "spatial", 2500, (5, 5), None, None),
    ("Spatial", "spatial", 720, (3, 3), None, None),
    ("Noise factors", "noise factors", 720, (10, 10), None, None),
    ("Noise factors", "noise factors", 720, (5, 5), None, None),
    ("Mild spatial", "mild spatial", 720, (5, 5), None, None),
    ("Strong spatial", "strong spatial", 138, (10, 10), None, None),
    ("Strong spatial", "strong spatial", 720, (5, 5), None, None),
    ("Spatial, smooth loadings", "spatial", 720, (5, 5), "market", None),
    ("Many noise factors", "many noise factors", 360, (8, 8), None, None),
    ("Slow noise factors", "slow noise factors", 360, (6, 6), None, None),
    ("Row and column shocks", "slice shocks", 720, (5, 5), None, None),
    ("Clusters", "clusters", 360, (8, 8), None, None),
    ("Persistent, slow factors", "persistent", 138, (10, 10), "slow", None),
    ("Mixed persistence", "mixed persistence", 360, (5, 5), None, None),
    ("Seasonal", "seasonal", 360, (5, 5), None, None),
    ("Heavy tails", "heavy", 360, (5, 5), None, None),
    ("Skewed", "skewed", 138, (5, 5), None, None),
    ("Own volatility", "own volatility", 360, (5, 5), None, None),
    ("Counts", "counts", 360, (8, 8), None, None),
    ("Common shock", "common shock", 138, (10, 10), None, None),
    ("Common shock", "common shock", 720, (5, 5), None, None),
    ("Spatial", "spatial", 360, (4, 4, 4), None, None),
    ("Noise factors", "noise factors", 360, (4, 4, 4), None, None),
    ("Heavy tails, modes 2 and 3", "heavy", 360, (5, 5, 5), None, (2, 3)),
    ("Persistent", "persistent", 138, (3, 3, 3, 3), None, None),
    ("Spatial, modes 3 and 4", "spatial", 138, (4, 4, 5, 5), None, (3, 4)),
)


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
    return cases | _correlated(noise) | _special(noise)


def _sized(name: str, design: Design) -> str:
    """Name a setting, with its size unless that is the portfolio data's."""
    if (design.periods, design.shape) == (138, (10, 10)):
        return name
    return f"{name}, {' × '.join(map(str, design.shape))}, T = {design.periods:,}"


def _correlated(noise: str) -> Experiment:
    """Both tests under noise that the paper's design lacks."""
    cases: Experiment = {}
    for name, pattern, periods, shape, factors, modes in _OTHER_NULLS:
        design = Design(periods, shape, pattern=pattern, factors=factors)
        cases[_sized(name, design), "H0"] = Case(design, procedure="both", modes=modes)
    spatial = cases["Spatial", "H0"]
    cases["Spatial", "Departure 0.1"] = replace(spatial, broken_modes=(1, 2), departure=0.1)
    cases["Spatial", FREE] = replace(spatial, broken_modes=(1, 2))
    small = cases["Spatial, 5 × 5, T = 720", "H0"]
    cases["Spatial, 5 × 5, T = 720", "Departure 0.2"] = replace(small, broken_modes=(1, 2), departure=0.2)
    cases["Spatial, 5 × 5, T = 720, clearance = 4", "H0"] = replace(small, clearance=4.0)
    plain = Design(720, (5, 5), noise)
    cases[_sized("Plain", plain), "Departure 0.2"] = Case(plain, (1, 2), 0.2, "both")
    return cases


def _special(noise: str) -> Experiment:
    """Both tests with unequal noise, a free loading, planted cells and imputed values."""
    plain = Case(Design(138, (10, 10), noise), procedure="both")
    white = Case(Design(138, (10, 10), pattern="white"), procedure="both")
    return {
        ("Unequal noise", "H0"): Case(Design(138, (10, 10), "unequal"), procedure="both"),
        ("Plain", FREE): replace(plain, broken_modes=(1, 2)),
        ("Plain", PLANTED): replace(plain, planted=3),
        ("5% imputed", "H0"): replace(plain, missing=0.05),
        ("5% imputed", "Departure 0.06"): replace(plain, departure=0.06, missing=0.05),
        ("White, 5% imputed", "H0"): replace(white, missing=0.05),
        ("White, 5% imputed, not declared", "H0"): replace(white, missing=0.05, told=False),
    }


def _chosen_ranks(noise: str) -> Experiment:
    """Both tests with no ranks given: on the comparison's nulls, on harder ones, and on some departures."""
    cases: Experiment = {}
    for (setting, truth), case in _comparison(noise).items():
        as_it_should_be = case.told and case.clearance is None and not case.merged_ranks
        if as_it_should_be and (truth == "H0" or (setting, truth) in _POWER_WITHOUT_RANKS):
            cases[setting, truth] = case
    for name, design in _unknown_ranks.nulls(noise):
        cases[_sized(name, design), "H0"] = Case(design)
    for name, is_free, case in _unknown_ranks.departures(noise):
        cases[_sized(name, case.design), FREE if is_free else _unknown_ranks.FREE_FACTOR] = case
    return _without_ranks(cases)


def _without_ranks(cases: Experiment) -> Experiment:
    return {key: replace(case, procedure="chosen") for key, case in cases.items()}


def look_alike_cases(series: Mapping[str, np.ndarray]) -> Experiment:
    """Both tests on each series' sign-flipped null, centred, with one factor a mode and with two."""
    cases: Experiment = {}
    for name, y in series.items():
        # Rounded, so that the arithmetic of another machine gives the same name and hence the same seeds.
        source = " ".join([name, *(f"{deviation:.4g}" for deviation in y.reshape(len(y), -1).std(axis=0))])
        source = hashlib.sha256(source.encode()).hexdigest()
        for rank in (1, 2):
            with warnings.catch_warnings(action="ignore", category=OutlierWarning):  # a look-alike should keep those
                fit = fit_factor_model(y - y.mean(axis=0), rank)
            twin = LookAlike(source, np.asarray(fit.common), np.asarray(fit.residuals))
            design = Design(len(y), y.shape[1:], rank=rank, look_alike=twin)
            cases[f"{LOOK_ALIKE} {name}, ranks {rank}", "H0"] = Case(design, procedure="both")
    return cases


def _khatri_rao(noise: str) -> Experiment:
    """Run the rule for a Khatri-Rao loading, with three factors."""
    paper = Design(360, (15, 15), noise, rank=3, factors="diagonal")
    cases: Experiment = {}
    for setting, design in (("White noise", replace(paper, pattern="white")), ("The paper's noise", paper)):
        null = Case(design, procedure="khatri_rao", merged_ranks=(3,))
        cases[setting, "H0"] = null
        cases[setting, FREE] = replace(null, broken_modes=(1, 2))
    return cases


EXPERIMENTS: dict[str, Callable[[str], Experiment]] = {
    "size": lambda noise: _last_two_modes(noise, "H0"),
    "power": lambda noise: _last_two_modes(noise, "H1"),
    "mode_sets": _mode_sets,
    "robustness": _robustness,
    "search": _search,
    "comparison": _comparison,
    "khatri_rao": _khatri_rao,
    "chosen_ranks": _chosen_ranks,
}
"""For each table, a function from the noise design to its cases."""

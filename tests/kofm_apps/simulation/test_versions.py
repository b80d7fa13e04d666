"""A computation cannot change without its version, and a checkpoint of another version is not used."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kofm_apps.simulation import cases, runner
from kofm_apps.simulation._patterns import NOISES
from kofm_apps.simulation._versions import VERSIONS
from kofm_apps.simulation.cases import Case, Design
from kofm_apps.simulation.experiments import look_alike_cases
from kofm_apps.simulation.generator import Draw

ROUGH = Design(60, (5, 6, 4), "unequal", (0.1, 0.0), 3, True)
BOTH = Case(Design(60, (6, 5)), procedure="both")
PROBES = {
    "rule": [Case(ROUGH, modes=(2, 3), merged_ranks=(2, 3, 4)), Case(ROUGH, (1, 2, 3), 0.3), BOTH],
    "search": [Case(Design(100, (6, 6, 6)), (2, 3), 0.25, "search")],
    "shift": [BOTH, Case(ROUGH, (2, 3), 0.05, "both", (2, 3))],
    "khatri_rao": [Case(Design(60, (6, 5), rank=3, factors="diagonal"), procedure="khatri_rao", merged_ranks=(3,))],
    "chosen": [Case(BOTH.design, procedure="chosen"), Case(BOTH.design, (1, 2), 0.1, "chosen")],
}

# When one of these fails, raise the version in simulation/_versions.py and add a line. Never edit a line.
FINGERPRINTS = {
    ("generator", 1): -444.9862931,
    ("rule", 1): 7.824847109,
    ("search", 1): -6.195650627,
    ("shift", 1): 1.088492563,
    ("shift", 2): -0.2949654924,
    ("shift", 3): -0.2949654924,  # only a warning changed, which these probes do not give
    ("khatri_rao", 1): -1.029558433,
    ("chosen", 1): -0.7274101129,
    ("chosen", 2): -0.7274101129,  # only products that fill a mode changed, which these probes do not choose
    ("variants", 1): 77.48874406,
    ("variants", 2): -9.217829161,
}


def drawn():
    for design in (ROUGH, BOTH.design, Design(30, (40, 40))):
        options = (design.weakness, design.t_degrees, design.noise, design.volatility)
        draw = Draw(design.periods, design.shape, 2, design.seed(1, 0), *options)
        for broken, departure in (((), None), ((1, 2), None), ((1, 2), 0.1)):
            yield draw.series(broken, departure).y


def varied():
    designs = [Design(30, (4, 5), pattern=pattern) for pattern in (*NOISES, "counts")]
    designs += [Design(30, (4, 5), factors=kind) for kind in ("slow", "market", "diagonal")]
    others = [Case(BOTH.design, planted=3), Case(BOTH.design, missing=0.05)]
    others += look_alike_cases({"made up": next(drawn())}).values()
    for case in [*map(Case, designs), *others]:
        yield cases._sample(case, case.design.draw(1, 0)).series.values


def fingerprint(name):
    """A weighted sum, which rounding on another machine moves by next to nothing."""
    if name == "generator":
        arrays = list(drawn())
    elif name == "variants":
        arrays = list(varied())
    else:
        arrays = [cases.replicate_parts({case: [name]}, 1, range(4))[case][name] for case in PROBES[name]]
    values = np.concatenate([np.ravel(array) for array in arrays])
    return float(values @ np.cos(np.arange(len(values))))


@pytest.mark.parametrize("name", VERSIONS)
def test_a_computation_changes_only_with_its_version(name):
    assert_allclose(fingerprint(name), FINGERPRINTS[name, VERSIONS[name]], rtol=1e-7)


@pytest.fixture
def computed(monkeypatch):
    """The computations that are run, once for each replication."""
    parts, replicate = [], runner.replicate_parts

    def counting(wanted, seed, numbers):
        parts.extend(part for names in wanted.values() for part in names for _ in numbers)
        return replicate(wanted, seed, numbers)

    monkeypatch.setattr(runner, "replicate_parts", counting)
    return parts


@pytest.mark.parametrize(
    ("changed", "stale"),
    [
        ("shift", {"shift"}),
        ("search", {"search"}),
        ("rule", {"rule", "search"}),
        ("generator", {"rule", "search", "shift"}),
    ],
)
def test_only_the_columns_of_a_changed_computation_are_made_again(changed, stale, tmp_path, computed, monkeypatch):
    def run(replications):
        computed.clear()
        done = runner.run_cases([BOTH, *PROBES["search"]], replications, 1, n_jobs=1, checkpoints=tmp_path)
        return [frame.to_numpy().tolist() for frame in done.values()]

    whole = run(3)
    monkeypatch.setitem(VERSIONS, changed, VERSIONS[changed] + 1)
    assert run(2) == [rows[:2] for rows in whole]
    assert sorted(computed) == sorted([*stale] * 2)
    assert run(3) == whole
    assert sorted(computed) == sorted(stale)  # the third row of the other columns outlived the shorter run
    stored = [json.loads(path.read_bytes())["versions"] for path in tmp_path.iterdir()]
    assert stored[0] | stored[1] == {name: VERSIONS[name] for name in ("generator", "rule", "search", "shift")}


def test_released_cases_keep_their_keys_and_seeds():
    assert (BOTH.key, ROUGH.seed(1, 7).spawn_key) == ("9ca631214d160878b48b", (21134568, 7))

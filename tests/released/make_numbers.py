"""Record what a release's notebooks compute: ``python PATH/make_numbers.py COMMIT``, with it on PYTHONPATH."""

import json
import os
import sys
import tempfile
from pathlib import Path

from kofm_apps import run_notebook
from kofm_apps.studies.demo import DEMOS

HERE = Path(__file__).parent
QUICK = {
    "fama_french": {"replications": 4, "n_jobs": 1},
    "nyc_taxi": {"replications": 0},
    "own_data": {"replications": 4, "n_jobs": 1},
    "monte_carlo": {"replications": 2, "n_jobs": 1},
    "tutorial": {"runs": 10},
    "size_and_value": {"replications": 10},
}


def leaves(data, path=()):
    """Yield the path and the value of everything in plain data."""
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(value, (*path, key))
    else:
        yield path, data


def run_copy(commit, name, folder):
    """Run a released notebook on the demo's files, with few replications."""
    parameters = QUICK[name]
    if name in DEMOS:
        parameters = DEMOS[name](folder) | parameters
    return run_notebook(HERE / "notebooks" / commit / f"{name}.ipynb", parameters, out=folder / "run")


def numbers(results):
    """Return every number and truth value by its path."""
    return {"/".join(map(str, path)): value for path, value in leaves(results) if isinstance(value, int | float)}


if __name__ == "__main__":
    target = HERE / "numbers" / sys.argv[1]
    target.mkdir(parents=True)
    for name in QUICK:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ.update(KOFM_CACHE=scratch, KOFM_OFFLINE="1")
            run = run_copy(sys.argv[1], name, Path(scratch))
            record = {"outputs": sorted(run.manifest["outputs"]), "numbers": numbers(run.results)}
        (target / f"{name}.json").write_text(json.dumps(record, indent=0) + "\n", encoding="utf-8")

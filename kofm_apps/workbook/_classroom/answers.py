"""A student's answers, from the marks that each check leaves among a notebook's outputs."""

import json
from collections.abc import Mapping
from typing import Any

from kofm_apps.exhibits._notebook.marks import marks_of
from kofm_apps.studies.shared.lessons import _KEY_VARIABLE

WITH_KEY = {_KEY_VARIABLE: "1"}
"""The environment in which a lesson also works out the right answers."""


def answers_in(executed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries ``exercises`` and ``answer_key`` of results.json. An exercise's last check counts."""
    checks = {each["number"]: each for cell in executed["cells"] for each in _checks(cell)}
    checks = json.loads(json.dumps(dict(sorted(checks.items()))))
    entries = {
        "exercises": {n: {key: each[key] for key in ("outcome", "right", "answers")} for n, each in checks.items()},
        "answer_key": {n: each["key"] for n, each in checks.items() if "key" in each},
    }
    return {name: entry for name, entry in entries.items() if entry}


def is_answered(cell: Mapping[str, Any]) -> bool:
    """Tell whether a cell checks an answer that a student gave."""
    return any(each["answers"] for each in _checks(cell))


def _checks(cell: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [marks_of(output)["exercise"] for output in cell.get("outputs", []) if "exercise" in marks_of(output)]

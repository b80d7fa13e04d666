"""The key results of a run, from its results.json."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from kofm_apps._words import percent

SHEET = "sheet.csv"
_NO_RESULTS = ("format_version", "title", "simulated", "printed", "exercises", "answer_key")
_MOST_COLUMNS = 40


def tests_in(results: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study's ``tests``. In other results, find those of the paper's rule, with any shift test beside them."""
    if "tests" in results:
        return results["tests"]
    return dict(_tests_under(results, []))


def key_results(results: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entry ``key_results``. Without one or ``tests``, return the single numbers down to two levels."""
    chosen = results.get("key_results")
    if isinstance(chosen, dict):
        return dict(_single_values(chosen, "", depth=3, words=True))
    if "tests" in results:
        return {}
    own = {name: value for name, value in results.items() if name not in _NO_RESULTS}
    return dict(list(_single_values(own, "", depth=2, words=False))[:_MOST_COLUMNS])


def sheet_entries(
    results: Mapping[str, Any], verdicts: Sequence[Mapping[str, Any]], taken: Collection[str]
) -> dict[str, Any]:
    """Return a run's cells of the sheet: key results, verdicts, right answers and marks. `taken` are other headings."""
    entries = {f"result: {name}" if name in taken else name: value for name, value in key_results(results).items()}
    for row in verdicts:
        series, level = row["series"], percent(row["alpha"])
        if row["q_hat"] is not None:
            entries[f"{series}: rule at {level}"] = "rejected" if row["reject"] else "not rejected"
        if row["shift_outcome"] is not None:
            entries[f"{series}: shift test at {level}"] = row["shift_outcome"]
            entries[f"{series}: p-value"] = row["p_value"]
    for number, answers in _mapping(results, "answer_key").items():
        entries |= {f"exercise {number}: {name}": _cell(value) for name, value in answers.items()}
    marks = {n: each for n, each in _mapping(results, "exercises").items() if isinstance(each, dict)}
    if any(each.get("answers") for each in marks.values()):
        entries["exercises right"] = sum(bool(each.get("right")) for each in marks.values())
        entries |= {f"exercise {number}": each.get("outcome") for number, each in marks.items()}
    if results.get("printed"):
        entries["last printed"] = " ".join(list(results["printed"].values())[-1])
    return entries


def _mapping(results: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return results[name] if isinstance(results.get(name), dict) else {}


def _tests_under(results: Mapping[str, Any], path: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, value in results.items():
        if not isinstance(value, dict):
            continue
        if not {"alpha", "alpha_hat", "q_hat", "reject"} <= set(value):
            yield from _tests_under(value, [*path, name])
        elif name == "rule":
            beside = {"shift": results.get("shift"), "false_rejections": results.get("look_alike")}
            yield _label(path or [name]), beside | value
        else:
            yield _label([*path, name]), value


def _single_values(results: Mapping[str, Any], start: str, depth: int, words: bool) -> Iterator[tuple[str, Any]]:
    for name, value in results.items():
        if isinstance(value, dict) and depth > 1:
            yield from _single_values(value, f"{start}{name} ", depth - 1, words)
        elif isinstance(value, int | float) or (isinstance(value, str) and (words or not start)):
            yield f"{start}{name}", value
        elif words and not isinstance(value, dict):
            yield f"{start}{name}", _cell(value)


def _label(path: list[str]) -> str:
    return " ".join(path).removeprefix("by_" if len(path) > 1 else "").replace("_", " ")


def _cell(value: object) -> object:
    if not isinstance(value, list):
        return value
    return ", ".join(f"{each:g}" if isinstance(each, float) else str(each) for each in value)

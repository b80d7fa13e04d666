"""A sweep's index.html and index.csv, and a roster's sheet.csv."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from data_loaders._base.atomic import write_whole
from kofm_apps._words import percent
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.tables import Table
from kofm_apps.workbook._classroom.sheet import SHEET, key_results, sheet_entries, tests_in
from kofm_apps.workbook._execution.values import utf8
from kofm_apps.workbook._locks import locked
from kofm_apps.workbook._terminal import say, without_folders
from kofm_apps.workbook.render import stylesheet
from kofm_apps.workbook.runner import Run
from kofm_apps.workbook.sweep_config import Point, SweepConfig

_MARK = '<meta name="generator" content="kofm-apps">'
_VERDICTS = (
    *("series", "alpha", "alpha_hat", "q_hat", "reject", "p_value", "shift_reject"),
    *("false_rule", "false_shift", "shift_outcome"),
)
_OF_A_RUN = ("folder", "status", "error")
_KEY = (
    "The paper's rule rejects where q̂ exceeds the level. The shift test is this package's addition, backed by "
    "simulation. In brackets is how often a test rejects a true null on look-alike data, where that was simulated: "
    "trust a verdict only if that is near its level."
)


@dataclass(frozen=True)
class Outcome:
    """What became of one point of the grid."""

    point: Point
    status: str
    run: Run | None = None
    error: str = ""


def check_destination(folder: Path) -> None:
    """Refuse to replace an index that no sweep wrote."""
    found = [path for path in (folder / "index.html", folder / "index.csv") if path.exists()]
    if found and not _is_sweep(folder):
        raise _not_ours(found[0])


def _check_sheet(folder: Path) -> None:
    if (folder / SHEET).exists() and not (_is_sweep(folder) and b"sheet." in (folder / "index.html").read_bytes()):
        raise _not_ours(folder / SHEET)


def _is_sweep(folder: Path) -> bool:
    page = folder / "index.html"
    return page.is_file() and _MARK.encode() in page.read_bytes()


def _not_ours(path: Path) -> KofmError:
    return KofmError(f"{path} is not from an earlier sweep and would be replaced. Choose another out.")


def to_frame(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Tabulate the verdicts, and beside them a lesson's key results. A run without any verdict has one row."""
    rows = [
        {"run": each.point.name, "status": each.status}
        | {f"grid: {name}": _shown(value) for name, value in each.point.choices.items()}
        | {key: verdict[key] for key in _VERDICTS}
        | {"error": without_folders(each.error)}
        | {f"result: {name}": value for name, value in key_results(each.run.results if each.run else {}).items()}
        for each in outcomes
        for verdict in _verdicts(each) or [dict.fromkeys(_VERDICTS)]
    ]
    return pd.DataFrame(rows)


def _to_sheet(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Tabulate a roster's runs, with one row each."""
    rows = [
        {name: _shown(value) for name, value in each.point.choices.items()}
        | {"folder": each.point.name, "status": "done" if each.run else each.status}
        | {"error": without_folders(each.error)}
        | sheet_entries(each.run.results if each.run else {}, _verdicts(each), taken=[*each.point.choices, *_OF_A_RUN])
        for each in outcomes
    ]
    choices = list(dict.fromkeys(name for each in outcomes for name in each.point.choices))
    sheet = pd.DataFrame(rows, dtype=object)
    sheet = sheet.where(sheet.notna(), "")  # or whole numbers beside a gap would get a decimal
    return sheet[[*choices, *(name for name in sheet if name not in (*choices, "error")), "error"]]


def write(plan: SweepConfig, outcomes: Sequence[Outcome], folder: Path) -> None:
    """Write the files, each whole or not at all. One that cannot be replaced is written under another name."""
    _Index(plan, folder).write(outcomes)


class _Index:
    """Writes a sweep's index again and again, and says once if a file is held open by another program."""

    def __init__(self, plan: SweepConfig, folder: Path) -> None:
        self._plan = plan
        self._folder = folder
        self._said: set[str] = set()

    def write(self, outcomes: Sequence[Outcome]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(self._folder):
            table = self._replace("index.csv", _csv(to_frame(outcomes)))
            sheet = self._replace(SHEET, _csv(_to_sheet(outcomes))) if self._plan._roster else None
            self._replace("index.html", _page(self._plan, outcomes, table, sheet))

    def _replace(self, name: str, text: str) -> str:
        """Return the name of the file that now holds the text."""
        spare = name.replace(".", ".new.")
        try:
            write_whole(self._folder / name, utf8(text))
        except OSError as error:
            where = f"The current one is {spare}"
            try:
                write_whole(self._folder / spare, utf8(text))
            except OSError:
                where = "The runs go on"
            if name not in self._said:
                self._said.add(name)
                say(
                    f"Warning: {self._folder / name} cannot be replaced ({error.strerror or error}), and is out of "
                    f"date. {where}. Close it in any program that has it open, and run the sweep again to update it."
                )
            return spare
        with suppress(OSError):
            (self._folder / spare).unlink()
        return name


def _csv(frame: pd.DataFrame) -> str:
    """Begin with the mark by which Excel knows UTF-8."""
    return "\ufeff" + Table(frame).to_csv().removeprefix("\ufeff")


def _verdicts(outcome: Outcome) -> list[dict[str, Any]]:
    """Read the tests in results.json. A user's notebook may have none, or something else under their names."""
    if outcome.run is None:
        return []
    try:
        return [row for series, test in tests_in(outcome.run.results).items() for row in _by_level(series, test)]
    except (KeyError, TypeError, AttributeError, IndexError, ValueError):
        return []


def _by_level(series: str, test: dict[str, Any]) -> Iterator[dict[str, Any]]:
    shift = test.get("shift") or {}
    rates = test.get("false_rejections") or {}
    worst = map(max, rates.get("gaussian", ()), rates.get("sign_flip", ()))
    false = dict(zip(zip(rates.get("test", ()), rates.get("alpha", ()), strict=True), worst, strict=True))
    for i, level in enumerate(test["alpha"]):
        row = dict.fromkeys(_VERDICTS) | {"series": series, "alpha": level}
        row |= {key: test[key][i] for key in ("alpha_hat", "q_hat", "reject")}
        row |= {"false_rule": false.get(("rule", level)), "false_shift": false.get(("shift", level))}
        if shift:
            outcome = "rejected" if shift["reject"][i] else "not rejected"
            row["shift_outcome"] = shift["outcomes"][i] if "outcomes" in shift else outcome
            row |= {"p_value": shift["p_value"], "shift_reject": shift["reject"][i], "p_text": shift.get("p_text")}
        yield row


def _page(plan: SweepConfig, outcomes: Sequence[Outcome], table: str, sheet: str | None) -> str:
    names = list(dict.fromkeys(name for each in outcomes for name in each.point.choices))
    levels = sorted({row["alpha"] for each in outcomes for row in _verdicts(each)})
    results = ["Series", *_headings(levels)] if levels else ["Status"]
    head = "".join(f"<th>{escape(heading)}</th>" for heading in ["Run", *names, *results])
    body = "".join(_rows(each, names, levels, len(results)) for each in outcomes)
    title = escape(f"{plan.name}: {plan.notebook.name}")
    if any(each.run and each.run.results.get("simulated") for each in outcomes):
        title += " (simulated data)"
    state = f"Finished: {sum(each.run is not None for each in outcomes)} of {len(outcomes)} runs."
    if any(each.status == "stopped" for each in outcomes):
        state += " The sweep was stopped; run it again to resume."
    if sheet:
        state += f' <a href="{sheet}">{sheet}</a> has a row of key results for each.'
    key = f'<p class="caption">{_KEY}</p>' if levels else ""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">{_MARK}
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>{title}</title><style>{stylesheet()}</style></head>
<body><main class="sweep"><h1>{title}</h1>
<p>{state} <a href="{table}">{table}</a> has every digit.</p>
<div class="scroll"><table data-wide="tablet"><thead><tr>{head}</tr></thead>
{body}</table></div>{key}</main></body></html>
"""


def _headings(levels: list[float]) -> list[str]:
    return [f"{test} at {percent(level)}" for test in ("Rule", "Shift test") for level in levels]


def _rows(outcome: Outcome, names: list[str], levels: list[float], width: int) -> str:
    by_series: dict[str, dict[float, dict[str, Any]]] = {}
    for row in _verdicts(outcome):
        by_series.setdefault(row["series"], {})[row["alpha"]] = row
    lines = []
    for series, rows in by_series.items():
        verdicts = [read(rows[level]) if level in rows else None for read in (_rule, _shift) for level in levels]
        cells = map(_cell, _headings(levels), verdicts)
        lines.append(f'<td class="series">{escape(series)}</td>{"".join(cells)}')
    if not lines:
        status = "Finished" if outcome.run else f"{outcome.status.capitalize()}. {without_folders(outcome.error)}"
        lines = [f'<td colspan="{width}" class="status {outcome.status}">{escape(status)}</td>']
    start = f'<td class="about" rowspan="{len(lines)}"'
    about = [f"{start}>{_links(outcome)}</td>"]
    for name in names:
        choice = escape(_shown(outcome.point.choices.get(name, "")))
        choice = re.sub(r"\d{4}(-\d\d)+", r'<span class="date">\g<0></span>', choice)
        about.append(f'{start} data-label="{escape(name)}">{choice}</td>')
    lines[0] = "".join(about) + lines[0]
    return "<tbody>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</tbody>\n"


def _links(outcome: Outcome) -> str:
    if outcome.run is None:
        return ""
    links = f'<a href="{quote(outcome.point.name)}/report.html">Report</a>'
    if "report.pdf" in outcome.run.manifest["outputs"]:
        links += f' <a href="{quote(outcome.point.name)}/report.pdf">PDF</a>'
    return links


class _Verdict(NamedTuple):
    word: str
    statistic: str
    false_rejections: float | None


def _rule(row: dict[str, Any]) -> _Verdict | None:
    if row["q_hat"] is None:
        return None
    return _Verdict("rejects" if row["reject"] else "does not", f"q̂ = {row['q_hat']:.4f}", row["false_rule"])


def _shift(row: dict[str, Any]) -> _Verdict | None:
    if row["shift_outcome"] == "cannot tell":
        return _Verdict("cannot tell", "", None)
    if row["p_value"] is None:
        return None
    p_value = row.get("p_text") or f"{row['p_value']:.4f}"
    statistic = f"p = {p_value}" if p_value[0].isdigit() else f"p {p_value}"
    return _Verdict("rejects" if row["shift_reject"] else "does not", statistic, row["false_shift"])


def _cell(heading: str, verdict: _Verdict | None) -> str:
    if verdict is None:
        return "<td></td>"
    figures = escape(verdict.statistic)
    if verdict.false_rejections is not None:
        figures += f" ({verdict.false_rejections:.1%})"
    kind = "verdict"
    word = verdict.word
    if word == "rejects":
        kind = "verdict rejects"
        word = "<strong>rejects</strong>"
    return f'<td class="{kind}" data-label="{heading}">{word}<br><small>{figures}</small></td>'


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return without_folders(str(value))

"""A replication package's README, in the order of the Social Science Data Editors' template."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import nbformat

from kofm_apps import __version__
from kofm_apps._words import counted, listing
from kofm_apps.exhibits._notebook.marks import marks_of
from kofm_apps.exhibits.markup import markdown
from kofm_apps.workbook._execution.cells import is_code
from kofm_apps.workbook._inputs import Record
from kofm_apps.workbook._pages.document import number_exhibits
from kofm_apps.workbook._replication.software import WHEEL
from kofm_apps.workbook._replication.sources import Source
from kofm_apps.workbook.runner import Run

COMMAND = "kofm rerun results --data data --out remade"
_FORMATS = {"Table": ("tables", "csv", "tex"), "Figure": ("figures", "png", "pdf")}


class DataFile(NamedTuple):
    """An input, and its place in the archive if it is there."""

    record: Record
    source: Source
    place: str | None


@dataclass(frozen=True)
class Contents:
    """What an archive holds. `runs` are by their folder in it, and `code` lists the notebook first."""

    runs: dict[str, Run]
    code: list[str]
    data: list[DataFile]
    size: int
    cautions: list[str]


def readme(contents: Contents) -> str:
    """Write the whole page."""
    parts = [_overview, _data, _requirements, _instructions, _parameters, _exhibits, _references]
    return "\n\n".join(paragraph for part in parts for paragraph in part(contents)) + "\n"


def _overview(contents: Contents) -> Iterator[str]:
    first = next(iter(contents.runs.values()))
    yield f"# Replication package: {markdown(first.results.get('title') or PurePath(contents.code[0]).stem)}"
    times = "once" if "results" in contents.runs else f"for each of {counted(len(contents.runs), 'set')} of parameters"
    page = "results/report.html" if "results" in contents.runs else "results/index.html"
    yield (
        f"The notebook `{contents.code[0]}`, run {times}, makes every table and figure in `results/`. Start reading at "
        f"[{page}]({page}). One command remakes them all, and compares the numbers:"
    )
    yield f"```sh\n{COMMAND}\n```"
    yield from (f"> **Note.** {caution}" for caution in contents.cautions)
    rows = [
        ("`code/`", listing(f"`{name.removeprefix('code/')}`" for name in contents.code)),
        ("`results/`", "The report, `tables/`, `figures/`, the executed notebook, `results.json` and `manifest.json`"),
        ("`data/`", "The data that are included, and the place for the others"),
        ("`software/`, `requirements.txt`", f"kofm-apps {__version__}, and the exact version of all that it needs"),
        ("`SHA256SUMS`", "The checksum of every other file"),
    ]
    yield _table(["Path", "Contents"], rows)


def _data(contents: Contents) -> Iterator[str]:
    yield "## Data availability and provenance"
    if not contents.data:
        yield "The run recorded no external data."
        return
    absent = sum(each.place is None and each.record["origin"] != "package" for each in contents.data)
    if absent:
        yield f"Inputs that are not in this archive: {absent:,} of {len(contents.data):,}. Below is how to get them."
    else:
        yield "All the data are in this archive, or are installed with the software."
    for source in dict.fromkeys(each.source for each in contents.data):
        files = [each for each in contents.data if each.source == source]
        yield f"### {source.title}"
        facts = [f"- Citation: {source.citation}", f"- Rights: {source.rights}"]
        if any(each.place is None for each in files):
            facts.append(f"- Access: {source.access}")
        yield "\n".join(facts)
        yield _table(["File", "Vintage", "Included", "SHA-256"], map(_data_row, files))


def _data_row(file: DataFile) -> list[str]:
    record = file.record
    name = markdown(record.get("within", record["source"]))
    included = f"`{file.place}`" if file.place else "no"
    if record["origin"] == "package":
        included = "with the software"
    return [name, markdown(record.get("vintage", "unknown")), included, f"`{record['sha256']}`"]


def _requirements(contents: Contents) -> Iterator[str]:
    manifests = [run.manifest for run in contents.runs.values()]
    yield "## Computational requirements"
    yield "### Software"
    versions = dict.fromkeys(f"{name} {number}" for each in manifests for name, number in each["versions"].items())
    yield (
        f"The results were made with {listing(versions)}. kofm-apps is on no package index: `software/{WHEEL}` is its "
        "source code, under the MIT licence. `requirements.txt` installs that file, and pins every library."
    )
    yield "### Controlled randomness"
    seeds: dict[str, list[str]] = {}
    for manifest in manifests:
        for name, seed in manifest.get("seeds", {}).items():
            seeds.setdefault(name, []).append(markdown(seed))
    stated = [f"`{name}` = {listing(dict.fromkeys(values), 'or')}" for name, values in seeds.items()]
    if stated:
        yield f"Random draws repeat with {listing(stated)}, as the parameters below set them."
    else:
        yield "The run recorded no seed. The notebook draws nothing at random, or sets its seeds in its code."
    yield "### Running time and storage"
    yield f"{_running_time(manifests)} The archive unpacks to {_megabytes(contents.size)}."


def _running_time(manifests: Sequence[dict[str, Any]]) -> str:
    if not all("seconds" in each for each in manifests):
        return "The version that made the results did not record its running time."
    seconds = sum(each["seconds"] for each in manifests)
    time = counted(max(1, round(seconds)), "second") if seconds < 120 else counted(round(seconds / 60), "minute")
    machine = manifests[0]["machine"]
    system = f"{machine['system']} ({machine['processor']}) with {counted(machine['cores'], 'core')}"
    took = f"The run took {time}" if len(manifests) == 1 else f"The runs' times add up to {time}"
    finished = max(each["finished"] for each in manifests)[:10]
    return (
        f"{took} on {system}, on {finished}. That leaves out any download, count of trips or simulation that the "
        "authors' cache held already."
    )


def _instructions(contents: Contents) -> Iterator[str]:
    python = next(iter(contents.runs.values())).manifest["versions"].get("python", "3.11")
    yield "## Instructions to replicators"
    yield f"In this folder, install the software with Python {python}, or another {python.rpartition('.')[0]}:"
    yield (
        "```sh\npython -m venv .venv\nsource .venv/bin/activate        # Windows: .venv\\Scripts\\activate\n"
        "python -m pip install -r requirements.txt\n```"
    )
    if any(each.place is None and each.record["origin"] not in ("download", "package") for each in contents.data):
        yield "Put the data that are not included in `data/`. They are found there by checksum, at any depth. Then run:"
    else:
        yield "Then run:"
    yield f"```sh\n{COMMAND}\n```"
    yield (
        'It writes every file of `results/` again, in `remade/`, and prints "identical" if the inputs, versions and '
        "numbers are the same. Otherwise it lists each difference, and its exit status is 1. Another release of Python "
        'is such a difference; the line "Numbers: the same" then says that the results hold. Numbers count as the same '
        "within a relative 1e-8, since processors round differently."
    )


def _parameters(contents: Contents) -> Iterator[str]:
    values = {place: run.manifest["parameters"] for place, run in contents.runs.items()}
    names = list(dict.fromkeys(name for each in values.values() for name in each))
    first = next(iter(values.values()))
    varied = [name for name in names if any(each.get(name) != first.get(name) for each in values.values())]
    yield "## Parameters"
    yield "The command reads them from each run's `manifest.json`." if names else "The notebook has none."
    if len(varied) < len(names):
        yield _table(["Parameter", "Value"], [(f"`{n}`", _shown(first[n])) for n in names if n not in varied])
    if varied:
        rows = [(f"`{place}`", *(_shown(each.get(name)) for name in varied)) for place, each in values.items()]
        yield _table(["Run", *(f"`{name}`" for name in varied)], rows)


def _exhibits(contents: Contents) -> Iterator[str]:
    yield "## List of tables and figures"
    yield f"Numbers are those of `report.html`. The cells are counted among the code cells of `{contents.code[0]}`."
    groups: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for place, run in contents.runs.items():
        groups.setdefault(tuple(_exhibit_rows(run)), []).append(place)
    for rows, places in groups.items():
        where = "each run's folder" if len(places) == len(contents.runs) > 1 else listing(f"`{p}/`" for p in places)
        if rows:
            yield f"In {where}:"
            yield _table(["Exhibit", "Caption", "Cell", "Files"], rows)
        else:
            yield f"In {where}, no exhibit has a file of its own. All output is in `report.html`."


def _exhibit_rows(run: Run) -> Iterator[tuple[str, ...]]:
    executed = nbformat.reads((run.folder / "notebook.ipynb").read_text(encoding="utf-8"), as_version=4)
    numbers = number_exhibits(executed)
    cells = [cell for cell in executed.cells if is_code(cell) and cell.get("id") != "injected-parameters"]
    found: dict[tuple[str, ...], tuple[int, str]] = {}
    for count, cell in enumerate(cells, 1):
        for output in cell.outputs:
            exhibit = tuple(marks_of(output).get("exhibit", ()))
            if exhibit and (exhibit not in found or not found[exhibit][1]):
                found[exhibit] = count, _caption(output.get("data", {}).get("text/markdown", ""))
    listed = set()
    for (kind, name), number in numbers.items():
        folder, *suffixes = _FORMATS[kind]
        files = [file for suffix in suffixes if (file := f"{folder}/{name}.{suffix}") in run.manifest["outputs"]]
        listed.update(files)
        count, caption = found[kind, name]
        yield number, caption, str(count), ", ".join(f"`{file}`" for file in files)
    others = [name for name in run.manifest["outputs"] if "/" in name and name not in listed]
    for name in others:
        yield "Not numbered", "", "", f"`{name}`"


def _caption(text: str) -> str:
    """Return the first sentence after an exhibit's number."""
    line = re.sub(r"^\*\*.*?\*\* *", "", text.split("\n")[0])
    line = re.sub(r"\[([^\]]*)\]\(#[^)]*\)", r"\1", line)
    return re.split(r"(?<=\.) (?=[A-Z])", line)[0].replace("|", "&#124;")


def _references(contents: Contents) -> Iterator[str]:
    yield "## References"
    yield (
        "Cen, Zetai, and Clifford Lam (2025). On Testing Kronecker Product Structure in Tensor Factor Models. "
        "*Biometrika*. <https://doi.org/10.1093/biomet/asaf072>"
    )
    yield f"The kofm-apps contributors. kofm-apps {__version__}. The data are cited above."


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _shown(value: object) -> str:
    return markdown(value) if isinstance(value, str) else markdown(json.dumps(value, ensure_ascii=False).strip("[]"))


def _megabytes(size: int) -> str:
    return f"{max(1, round(size / 1e6)):,} MB"

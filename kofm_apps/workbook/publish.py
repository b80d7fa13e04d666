"""Move a finished run into the user's folder, without harm to what is there."""

import json
import shutil
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from data_loaders._base.atomic import write_whole
from kofm_apps.errors import KofmError
from kofm_apps.workbook._locks import locked
from kofm_apps.workbook.manifest import MANIFEST, read_manifest

USUAL_OUTPUTS = ("report.html", "notebook.ipynb", "results.json", "summary.md", MANIFEST)
_EXCHANGE = ".kofm-exchange"
"""Holds the ``new`` files, copies of the ``old`` ones, and while they change places, a list of their names."""
_JOURNAL = "names.json"


class _HeldError(KofmError):
    """A folder's files cannot be replaced."""


def check_destination(out: Path, names: Iterable[str] = USUAL_OUTPUTS) -> set[str]:
    """Refuse to replace a file that no earlier run wrote. Return the files that the earlier run did write."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise KofmError(f"Cannot write to {out}: it is a file, or lies inside one. Give a folder as out.")
    if not out.exists():
        return set()
    try:
        with locked(out):
            _undo_exchange(out)
            return _owned(out, names)
    except OSError as error:
        raise KofmError(f"Cannot write to {out} ({error}). Choose another out.") from None


def publish(staged: Path, names: list[str], out: Path) -> None:
    """Replace the earlier run's files by those in `staged`. On failure, put them back.

    Runs that finish together take turns, so the folder ends up with all of one of them.
    """
    names = [*names, MANIFEST]
    try:
        out.mkdir(parents=True, exist_ok=True)
        with locked(out):
            _undo_exchange(out)
            stale = sorted(_owned(out, names).difference(names))
            try:
                _exchange(staged, names, stale, out)
            finally:
                _undo_exchange(out)
    except OSError as error:
        raise _HeldError(
            f"Cannot write the results to {out} ({error}). Earlier results there are unchanged. Close any of them "
            "that another program has open, or choose another out."
        ) from None


def _publish_or_keep(staged: Path, names: list[str], out: Path) -> None:
    """Publish. If that fails, as when Windows holds an earlier table open, save the finished run beside `out`."""
    try:
        publish(staged, names, out)
    except _HeldError as error:
        spare = _free_name(out.resolve(), "new")
        try:
            publish(staged, names, spare)
        except KofmError:
            with suppress(OSError):
                spare.rmdir()
            raise error from None
        raise KofmError(f"{error} The new results are in {spare}.") from None


def _free_name(folder: Path, word: str) -> Path:
    """Name a new folder beside another."""
    beside = folder.with_name(f"{folder.name}-{word}")
    number = 1
    while beside.exists():
        number += 1
        beside = folder.with_name(f"{folder.name}-{word}-{number}")
    return beside


def _restore(folder: Path) -> None:
    """Before a run's folder is read, put back its files if a later run was killed while replacing them."""
    if (folder / _EXCHANGE).exists():
        with locked(folder):
            _undo_exchange(folder)


def _owned(out: Path, names: Iterable[str]) -> set[str]:
    owned = set()
    if (out / MANIFEST).exists():
        try:
            listed = [*map(str, read_manifest(out)["outputs"]), MANIFEST]
        except KofmError as error:
            raise KofmError(f"{error} Choose another folder as out.") from None
        owned = {name for name in listed if _is_inside(name, out)}
    foreign = [name for name in names if (out / name).exists() and not _is_among(name, owned, out)]
    if foreign:
        raise KofmError(f"{out / foreign[0]} is not from an earlier run and would be replaced. Choose another out.")
    return owned


def _is_among(name: str, owned: set[str], out: Path) -> bool:
    """Tell whether a file is one of some. On Windows and macOS, ``fit.csv`` opens ``Fit.csv``."""
    spellings = [each for each in owned if _folded(each) == _folded(name) and (out / each).exists()]
    return any((out / each).samefile(out / name) for each in spellings)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _is_inside(name: str, out: Path) -> bool:
    return (out / name).resolve().is_relative_to(out.resolve())


def _exchange(staged: Path, names: list[str], stale: list[str], out: Path) -> None:
    """Copy first, so that only renames remain. Meanwhile the folder has no manifest, and passes for no run."""
    work = out / _EXCHANGE
    for name in names:
        _copy(staged / name, work / "new" / name)
    for name in [*names, *stale]:
        if (out / name).is_file():
            _copy(out / name, work / "old" / name)
    write_whole(work / _JOURNAL, json.dumps([*stale, *names]).encode())
    for name in [MANIFEST, *stale]:
        if (out / name).is_file():
            (out / name).unlink()
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (work / "new" / name).replace(out / name)
    (work / _JOURNAL).unlink()


def _copy(origin: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(origin, copy)


def _undo_exchange(out: Path) -> None:
    """Put back the earlier run if an exchange did not end, and clear up."""
    work = out / _EXCHANGE
    names = []
    with suppress(FileNotFoundError):
        names = json.loads((work / _JOURNAL).read_bytes())
    for name in names:
        untouched = (work / "new" / name).exists() and (out / name).exists()
        if untouched or not _is_inside(name, out):
            continue
        if (work / "old" / name).exists():
            _put_back(work / "old" / name, out / name)
        else:
            (out / name).unlink(missing_ok=True)
    (work / _JOURNAL).unlink(missing_ok=True)
    shutil.rmtree(work, ignore_errors=True)


def _put_back(copy: Path, place: Path) -> None:
    """Keep the copy, so that this step can be repeated if it is cut short too."""
    content = copy.read_bytes()
    if not place.exists() or place.read_bytes() != content:
        write_whole(place, content)

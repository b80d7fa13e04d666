"""What differs between two runs."""

from collections.abc import Iterator, Mapping, Sequence
from math import isclose
from typing import Any

from kofm_apps.workbook._replication.records import key_of as _key

RELATIVE, ABSOLUTE = 1e-8, 1e-10
"""Numbers closer than either are the same: processors round the last digits differently."""
_ABSENT = "(absent)"


def changed_inputs(before: Sequence[Mapping[str, Any]], after: Sequence[Mapping[str, Any]]) -> list[str]:
    """Describe the inputs whose content only one of the runs read."""
    old, new = ({_key(each): each for each in records} for records in (before, after))
    added = [each for key, each in new.items() if key not in old]
    lines = []
    for gone in (each for key, each in old.items() if key not in new):
        successors = [each for each in added if _label(each) == _label(gone)]
        now = _content(successors[0]) if successors else "not read"
        added = [each for each in added if each not in successors[:1]]
        lines.append(f"{_label(gone)}: {_content(gone)} -> {now}")
    return lines + [f"{_label(each)}: not read -> {_content(each)}" for each in added]


def changed_values(before: object, after: object, name: str = "") -> Iterator[str]:
    """Describe each leaf in which two pieces of plain data differ."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            place = f"{name} / {key}" if name else key
            yield from changed_values(before.get(key, _ABSENT), after.get(key, _ABSENT), place)
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for position, (old, new) in enumerate(zip(before, after, strict=True)):
            yield from changed_values(old, new, f"{name}[{position}]")
    elif before != after and not _close(before, after):
        yield f"{name}: {_brief(before)} -> {_brief(after)}"


def _without_new(before: object, after: object, name: str, new: list[str]) -> object:
    """Return `after` without the entries that `before` lacks, and add their names to `new`."""
    if isinstance(before, dict) and isinstance(after, dict):
        kept = {}
        for key, value in after.items():
            place = f"{name} / {key}" if name else key
            if key in before:
                kept[key] = _without_new(before[key], value, place, new)
            else:
                new.append(place)
        return kept
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        return [_without_new(old, value, f"{name}[]", new) for old, value in zip(before, after, strict=True)]
    return after


def _close(before: object, after: object) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return isclose(before, after, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    return False


def _label(record: Mapping[str, Any]) -> str:
    return f"{record.get('within', record['source'])} ({record['parameter'].strip('()')})"


def _content(record: Mapping[str, Any]) -> str:
    vintage = record.get("vintage", "unknown")
    checksum = f"SHA-256 {record['sha256'][:12]}"
    if vintage == "unknown":
        return checksum
    return f"{checksum}, vintage {vintage}"


def _brief(value: object) -> str:
    if isinstance(value, list | dict):
        return f"{len(value)} values"
    text = " ".join(str(value).split())
    return text if len(text) <= 100 else f"{text[:97]}..."

"""Records of where data came from."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

SIMULATED_MARK = "Simulated by kofm-apps"
SIMULATED_PREFIX = "kofm_simulated_"
"""What the demo's files carry in their text or their name, so that no report takes them for real."""

LOG_VARIABLE = "KOFM_READING_LOG"
"""Names the file in which a run learns what its notebook, and any process that it starts, has read."""


def announce(read: dict[str, Any] | Path, event: str = "loaded") -> None:
    """Tell the run, if there is one, of a file that a loader opens or of a record that it makes."""
    log = os.environ.get(LOG_VARIABLE)
    if log:
        entry = [event, str(read.absolute())] if isinstance(read, Path) else ["record", read]
        with suppress(OSError), Path(f"{log}.{os.getpid()}").open("ab", buffering=0) as stream:
            stream.write(json.dumps(entry, default=str).encode() + b"\n")


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def provenance(name: str, sha256: str, vintage: str = "unknown", origin: str = "file") -> dict[str, Any]:
    """Return the record of one file. The demo's binary files carry their mark in their names."""
    origin = "simulated" if name.startswith(SIMULATED_PREFIX) else origin
    record = {"source": name, "vintage": vintage, "sha256": sha256, "origin": origin}
    announce(record)
    return record


def joint_provenance(records: list[dict[str, Any]], notes: list[str]) -> dict[Any, Any]:
    """Return one record for several files, with a checksum of their checksums."""
    first, last = records[0], records[-1]
    record = provenance(first["source"], first["sha256"], first["vintage"], first["origin"])
    if len(records) > 1:
        record["source"] = f"{len(records)} files, {first['source']} to {last['source']}"
        record["vintage"] = " to ".join(dict.fromkeys([first["vintage"], last["vintage"]]))
        record["sha256"] = hashlib.sha256(" ".join(each["sha256"] for each in records).encode()).hexdigest()
        record["origin"] = max(each["origin"] for each in records)  # "simulated" if any is
    return record | {"notes": " ".join(dict.fromkeys(notes))}

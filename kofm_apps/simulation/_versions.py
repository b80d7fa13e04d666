"""Which version of each computation makes the Monte Carlo figures."""

from collections.abc import Iterable

VERSIONS = {"generator": 1, "rule": 1, "search": 1, "shift": 3, "khatri_rao": 1, "variants": 2, "chosen": 2}
"""Raise a number whenever that computation's results change. tests/kofm_apps/simulation/test_versions.py insists.

"variants" makes the series that `simulate` does not: other noise, look-alikes, planted cells and imputed values.
"""

UNRECORDED = {"generator": 1, "rule": 1, "search": 1, "shift": 1}
"""What made a checkpoint that names no versions."""

_RESTS_ON = {"search": ("rule",), "khatri_rao": ("rule",), "chosen": ("rule", "shift")}


def versions_behind(parts: Iterable[str]) -> dict[str, int]:
    """Return the version of everything that goes into some parts of a record."""
    names = {"generator"}
    for part in parts:
        names.add(part)
        names.update(_RESTS_ON.get(part, ()))
    return {name: version for name, version in VERSIONS.items() if name in names}

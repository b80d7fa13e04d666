"""The software of a replication package: this very code as a wheel, and a pin for all that it needs."""

import ast
import hashlib
import io
import json
import sys
import zipfile
from base64 import urlsafe_b64encode
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from kofm_apps import __version__
from kofm_apps.errors import KofmError
from kofm_apps.workbook.catalog import notebook_folder

WHEEL = f"kofm_apps-{__version__}-py3-none-any.whl"
_HOME = Path(__file__).resolve().parents[3]
_SUFFIXES = (".py", ".typed", ".css", ".typ", ".ipynb", ".yaml")
_FIELDS = ("Summary", "Requires-Python", "Requires-Dist", "Provides-Extra")
_PLATFORM_WORDS = ("sys_platform", "platform_", "os_name")


def wheel() -> bytes:
    """Pack the code that is running, whether it was installed or is a checkout. That needs no build tool."""
    folders = {name: _HOME / name for name in ("kofm_apps", "data_loaders")} | {
        "kofm_apps/notebooks": notebook_folder()
    }
    files = {}
    for name, folder in folders.items():
        for path in sorted(folder.rglob("*")):
            inner = path.relative_to(folder)
            if path.suffix in _SUFFIXES and not any(part.startswith(".") for part in inner.parts):
                files[f"{name}/{inner.as_posix()}"] = path.read_bytes()
    ours = _our_distribution()
    fields = [f"{field}: {value}" for field in _FIELDS for value in ours.metadata.get_all(field) or []]
    about = {
        "METADATA": ["Metadata-Version: 2.1", "Name: kofm-apps", f"Version: {__version__}", "License: MIT", *fields],
        "WHEEL": ["Wheel-Version: 1.0", "Generator: kofm-apps", "Root-Is-Purelib: true", "Tag: py3-none-any"],
        "entry_points.txt": ["[console_scripts]", "kofm = kofm_apps.__main__:main"],
        "LICENSE": (ours.read_text("licenses/LICENSE") or ours.read_text("LICENSE") or "MIT").splitlines(),
    }
    info = f"kofm_apps-{__version__}.dist-info"
    files |= {f"{info}/{name}": "".join(f"{line}\n" for line in lines).encode() for name, lines in about.items()}
    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(entry(name), content)
    return packed.getvalue()


def entry(name: str) -> zipfile.ZipInfo:
    """Describe a file of an archive, with no time or owner, so that the same contents give the same bytes."""
    info = zipfile.ZipInfo(name)
    info.compress_type = zipfile.ZIP_DEFLATED
    info.external_attr = 0o100644 << 16
    return info


def pins(extras: Iterable[str], modules: Iterable[str], recorded: Mapping[str, str]) -> list[str]:
    """Pin what kofm-apps and some further modules need, as installed here. `recorded` versions come first."""
    providers = metadata.packages_distributions()
    others = [name for module in modules if module not in sys.stdlib_module_names for name in providers.get(module, [])]
    waiting = [(Requirement(name), "") for name in [f"kofm-apps[{','.join(extras)}]", *others]]
    versions: dict[str, str] = {}
    conditions: dict[str, set[str]] = {}
    seen = set()
    while waiting:
        requirement, condition = waiting.pop()
        name = canonicalize_name(requirement.name)
        if (name, frozenset(requirement.extras), condition) in seen:
            continue
        seen.add((name, frozenset(requirement.extras), condition))
        with suppress(metadata.PackageNotFoundError):
            distribution = metadata.distribution(name)
            versions[name] = recorded.get(name, distribution.version)
            conditions.setdefault(name, set()).add(condition)
            for needed in map(Requirement, distribution.requires or []):
                if _applies(needed, requirement.extras):
                    waiting.append((needed, _platform(needed) or condition))
    versions.pop("kofm-apps", None)
    return [f"{name}=={version}{_only_if(conditions[name])}" for name, version in sorted(versions.items())]


def imported_by(name: str, content: bytes) -> set[str]:
    """List the packages that a notebook or a module imports."""
    sources = [content.decode(errors="replace")]
    if name.endswith(".ipynb"):
        sources = ["".join(cell["source"]) for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
    modules = set()
    for source in sources:
        code = "\n".join(line for line in source.split("\n") if not line.lstrip().startswith(("%", "!")))
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(code)):
                if isinstance(node, ast.Import):
                    modules |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    modules.add(node.module or "")
    return {module.partition(".")[0] for module in modules}


def _our_distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("kofm-apps")
    except metadata.PackageNotFoundError:
        raise KofmError("kofm-apps is not installed, so its requirements are unknown. Run: pip install -e .") from None


def _applies(requirement: Requirement, extras: Iterable[str]) -> bool:
    marker = requirement.marker
    return marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras))


def _platform(requirement: Requirement) -> str:
    """Return the condition on the system, such as for a package that exists only for Windows."""
    marker = str(requirement.marker or "")
    return marker if "extra" not in marker and any(word in marker for word in _PLATFORM_WORDS) else ""


def _only_if(conditions: set[str]) -> str:
    if "" in conditions:
        return ""
    return " ; " + " or ".join(f"({each})" if len(conditions) > 1 else each for each in sorted(conditions))


def _digest(content: bytes) -> str:
    return urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()

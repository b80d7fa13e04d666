"""What a user asked of `load_tensor`, in one form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from data_loaders._base.aliases import DateLike
from data_loaders._base.labels import as_text, listed
from data_loaders._base.remedies import Remedy, setting
from data_loaders._text.cells import is_number
from data_loaders.errors import DataError

Columns: TypeAlias = str | Sequence[str] | None
"""One column's name or several; ``None`` infers them."""

Modes: TypeAlias = str | Sequence[str | Sequence[str]] | None
"""For each mode a column, or several that are joined into one."""

Selection: TypeAlias = Mapping[str, object] | None
"""By mode or column, one label or several."""

VARIABLE = "variable"
"""The mode that several columns of values, or several files, form."""

JOINER = "+"
"""What stands between the names of joined columns."""


@dataclass(frozen=True)
class Request:
    """The arguments of `load_tensor` that say how to make a tensor of a table."""

    time: Columns = None
    modes: Modes = None
    value: Columns = None
    start: DateLike | None = None
    end: DateLike | None = None
    frequency: str | None = None
    select: dict[str, list[object]] = field(default_factory=dict)
    drop: dict[str, list[object]] = field(default_factory=dict)
    missing_codes: list[object] | None = None
    absent: str = "error"
    duplicates: str = "error"
    dayfirst: bool | None = None
    decimal: str | None = None

    def named_columns(self) -> list[object]:
        """List every column that is given a role."""
        modes = [name for mode in listed(self.modes) for name in listed(mode)]
        return [*listed(self.time), *modes, *listed(self.value)]

    def choices(self) -> Iterator[tuple[str, str, list[object]]]:
        """Yield "select" or "drop", with each of its modes and their labels."""
        for verb, selection in (("select", self.select), ("drop", self.drop)):
            for mode, labels in selection.items():
                yield verb, mode, labels

    def dropping(self, more: Mapping[str, Sequence[object]]) -> Remedy:
        """Advise dropping more labels, beside those that are dropped already."""
        return setting(drop=self.drop | {mode: [*self.drop.get(mode, []), *labels] for mode, labels in more.items()})

    def numeric_codes(self) -> tuple[float, ...]:
        """Return the missing codes that are numbers."""
        texts = [as_text(code) for code in self.missing_codes or []]
        try:
            return tuple(float(text) for text in texts if is_number(text))
        except ValueError:
            raise DataError(
                f"Write the numbers in missing_codes plainly, such as {setting(missing_codes=[-99.99])}."
            ) from None


def read_selection(given: object, name: str) -> dict[str, list[object]]:
    """Check `select` or `drop`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = Remedy(name, {"country": ["FR", "US"]})
        raise DataError(f"{name} must give labels by mode, such as {example}; got {given!r}.")
    return {str(mode): listed(labels) for mode, labels in given.items()}

"""Both tests on one file, for the command line."""

from dataclasses import dataclass
from typing import Any

from data_loaders._base.aliases import Paths
from data_loaders._base.remedies import renamed
from kofm_apps._series.nouns import nouns_of
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps._words import Nouns
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift import shift_test
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.choose import FEWEST_PERIODS, choose_model
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.series import as_series
from kofm_apps.studies.own_data._series import ranks_of_each_test
from kofm_apps.studies.own_data.data import OwnData, load_own_data
from kofm_apps.studies.shared.analysis import quietly

JSON_FORMAT = 1


@dataclass(frozen=True, eq=False)
class FileTest:
    """A file's series with the paper's rule, the shift test, and the choice of a model."""

    data: OwnData
    rule: KroneckerResult
    shift: ShiftResult
    choice: ModelChoice | None = None

    def summary(self, full: bool = False) -> str:
        """Give the answer, its size and the model to use; then both tests, briefly or in `full`, and the reading."""
        y = self.data.y
        sizes = " x ".join(f"{length:,} ({dim})" for dim, length in y.sizes.items())
        mark = " (simulated data)" if self.data.simulated else ""
        lead = self.shift._lead(self._nouns(), self.choice)
        read = [f"Read {y.attrs['source']}{mark}: {sizes}.", *self.data.notes]
        results = [result for result in (self.shift, self.rule, self.choice) if result is not None]
        if full:
            return "\n\n".join(["\n".join(lead), "\n".join(read), *(result.summary() for result in results)])
        cautions = dict.fromkeys(f"Caution: {note}" for result in results for note in result.notes)
        paragraphs = [lead, [self.shift._brief(), self.rule._brief(), *cautions], read]
        return "\n\n".join("\n".join(lines) for lines in paragraphs)

    def to_dict(self) -> dict[str, Any]:
        """Return the rule's result, with the others under ``shift`` and ``choice``, and how the file was read."""
        inputs = [{key: each[key] for key in ("source", "vintage", "origin", "sha256")} for each in self.data.inputs]
        reading = {
            "answer": " ".join(self.shift._lead(self._nouns(), self.choice)),
            "inputs": inputs,
            "reading": self.data.notes,
            "data": self.data.to_dict(),
            "shift": self.shift.to_dict(),
            "choice": None if self.choice is None else self.choice.to_dict(),
        }
        return {"format_version": JSON_FORMAT} | self.rule.to_dict() | reading

    def _nouns(self) -> Nouns:
        with quietly():
            return nouns_of(as_series(self.data.y, min_order=2), self.data.y.attrs)


def check_file(
    path: Paths, ranks: RanksLike, alpha: Levels, tested_modes: ModesLike, center: bool = False, **reading: Any
) -> FileTest:
    """Load a file as the ``own_data`` notebook does, run both tests, and choose a model."""
    data = load_own_data(path, ranks=ranks, **reading)
    of_rule, of_shift = ranks_of_each_test(ranks)
    with quietly(), renamed(how="transform"):
        rule = kronecker_test(data.y, of_rule, modes=tested_modes, alpha=alpha, center=center)
        shift = shift_test(data.y, of_shift, modes=tested_modes, alpha=alpha)
        choice = shift.choice
        if choice is None and len(data.y) >= FEWEST_PERIODS:
            choice = choose_model(data.y, modes=tested_modes)
    return FileTest(data, rule, shift, choice)

"""Both tests on one file, for the command line."""

from dataclasses import dataclass
from typing import Any

from data_loaders._base.aliases import Paths
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.studies.own_data._series import in_own_terms
from kofm_apps.studies.own_data.study import OwnData, load_own_data
from kofm_apps.studies.shared.analysis import analyse
from kofm_apps.studies.shared.trust import assess

JSON_FORMAT = 1


@dataclass(frozen=True, eq=False)
class FileTest:
    """A file's series with the paper's rule and the shift test."""

    data: OwnData
    rule: KroneckerResult
    shift: ShiftResult

    def summary(self) -> str:
        """Say how the file was read, then give both verdicts."""
        y = self.data.y
        sizes = " x ".join(f"{length:,} ({dim})" for dim, length in y.sizes.items())
        mark = " (simulated data)" if self.data.simulated else ""
        read = [f"{y.attrs['source']}{mark}: {sizes}.", *self.data.notes]
        return in_own_terms("\n\n".join(["\n".join(read), self.rule.summary(), self.shift.summary()]))

    def to_dict(self) -> dict[str, Any]:
        """Return the rule's result, with the shift test's under ``shift``, and how the file was read."""
        inputs = [{key: each[key] for key in ("source", "vintage", "origin", "sha256")} for each in self.data.inputs]
        reading = {
            "inputs": inputs,
            "reading": self.data.notes,
            "data": self.data.to_dict(),
            "shift": self.shift.to_dict(),
        }
        return {"format_version": JSON_FORMAT} | self.rule.to_dict() | reading


def check_file(path: Paths, ranks: RanksLike, alpha: Levels, tested_modes: ModesLike, **reading: Any) -> FileTest:
    """Load a file as the ``own_data`` notebook does, and run both tests."""
    data = load_own_data(path, ranks=ranks, **reading)
    both = assess(analyse(data.y, ranks, alpha, tested_modes), replications=0, seed=0)
    return FileTest(data, both.rule, both.shift)

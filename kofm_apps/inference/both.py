"""The paper's rule and the shift test on one series, as a flat record."""

from typing import Any, TypedDict, Unpack, cast

from kofm_apps._typing import ModesLike, RanksLike
from kofm_apps.inference._shift.verdict import Examiner
from kofm_apps.inference.kronecker import exact, run_test
from kofm_apps.inference.shift import run_shift_test
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.models.threads import own_threads
from kofm_apps.series import Series


class _Options(TypedDict, total=False):
    modes: ModesLike
    merged_rank: int | None
    exact_ranks: bool


class _ShiftOptions(_Options, total=False):
    allowance: float
    clearance: float | None


class _RuleOptions(_Options, total=False):
    fibre_mode: int | str | None
    center: bool


def rule_record(
    series: Series, ranks: RanksLike, levels: tuple[float, ...], **options: Unpack[_RuleOptions]
) -> dict[str, Any]:
    """Run the paper's rule, without warnings."""
    test = run_test(series, ranks, levels=levels, scree=False, **options)[0]
    return (
        {"merged_rank": test.hypothesis.merged_rank}
        | {f"q_hat {level}": float(q) for level, q in zip(levels, test.q_hat, strict=True)}
        | {f"rule {level}": reject for level, reject in zip(levels, test.reject, strict=True)}
    )


def shift_record(
    series: Series, ranks: RanksLike, levels: tuple[float, ...], **options: Unpack[_ShiftOptions]
) -> dict[str, Any]:
    """Run the shift test, recording whether it could tell, and whether it would have warned."""
    if options.keys() <= _Options.__optional_keys__:
        return _shift_verdicts(series, ranks, levels, **cast(_Options, options))
    test = run_shift_test(series, ranks, levels=levels, **options)[0]
    return _record(test.as_large, len(test.statistics), levels, test.informative) | {"warned": bool(test.notes)}


@own_threads()
def _shift_verdicts(
    series: Series,
    ranks: RanksLike,
    levels: tuple[float, ...],
    modes: ModesLike = None,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    *,
    quick: bool = False,
) -> dict[str, Any]:
    """Do no more than a record needs. If `quick`, a p-value above the highest level rests on only some shifts."""
    examiner = Examiner(series, levels, quick=quick, rough=True)
    verdict = examiner.verdict(ranks, modes, merged_rank, exact_ranks)
    evidence = verdict.trial.evidence
    record = _record(evidence.as_large, len(evidence.shifts), levels, evidence.informative)
    if quick:
        return record
    return record | {"warned": bool(examiner.warnings(verdict))}


def _record(as_large: int, shifts: int, levels: tuple[float, ...], informative: bool) -> dict[str, Any]:
    verdicts = {f"shift {level}": as_large <= exact(level) * shifts for level in levels}
    return {"p_value": as_large / shifts, "at_floor": as_large == 1} | verdicts | {"informative": informative}


def both_records(
    series: Series, ranks: RanksLike, levels: tuple[float, ...], **options: Unpack[_Options]
) -> dict[str, Any]:
    """Run both tests. Chosen ranks do not suit the paper's rule, which then estimates its own."""
    of_rule = None if is_chosen(ranks) else ranks
    return rule_record(series, of_rule, levels, **options) | shift_record(series, ranks, levels, **options)

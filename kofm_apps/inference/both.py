"""The paper's rule and the shift test on one series, as a flat record."""

from typing import Any

from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.shift import run_shift_test
from kofm_apps.series import Series


def rule_record(series: Series, ranks: Any, levels: tuple[float, ...], **options: Any) -> dict[str, Any]:
    """Run the paper's rule, without warnings."""
    test = run_test(series, ranks, levels=levels, **options)[0]
    return (
        {"merged_rank": test.hypothesis.merged_rank}
        | {f"q_hat {level}": float(q) for level, q in zip(levels, test.q_hat, strict=True)}
        | {f"rule {level}": reject for level, reject in zip(levels, test.reject, strict=True)}
    )


def shift_record(series: Series, ranks: Any, levels: tuple[float, ...], **options: Any) -> dict[str, Any]:
    """Run the shift test, recording whether it would have warned."""
    test = run_shift_test(series, ranks, levels=levels, **options)[0]
    verdicts = {f"shift {level}": reject for level, reject in zip(levels, test.reject, strict=True)}
    return {"p_value": test.p_value} | verdicts | {"warned": bool(test.notes)}


def both_records(series: Series, ranks: Any, levels: tuple[float, ...], **options: Any) -> dict[str, Any]:
    """Run both tests."""
    return rule_record(series, ranks, levels, **options) | shift_record(series, ranks, levels, **options)

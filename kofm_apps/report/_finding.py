"""The finding: what was asked, the answer, its size and what to do, from the results that were added."""

from collections.abc import Mapping
from typing import Any, TypeVar

from kofm_apps._words import Nouns, in_a_sentence, listing, percent
from kofm_apps.errors import KofmError
from kofm_apps.exhibits._section import typeset
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._shift.verdict import main_level
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.report._ledger import UNNAMED, Ledger, source_of
from kofm_apps.simulation._robustness.result import Robustness

R = TypeVar("R")


def paragraphs(ledger: Ledger, nouns: Nouns) -> list[str]:
    """Answer for the first series; then for the others; and then let each other kind of result have its say."""
    tests = _of_kind(ledger, ShiftResult)
    choices = _of_kind(ledger, ModelChoice)
    remarks = [section.remark() for section in sorted(ledger.sections(nouns), key=lambda each: not each.LEADS)]
    found = []
    if tests:
        first = next(iter(tests.values()))
        checks = _beside(ledger, first, Robustness)
        rule = None if checks is not None and checks._fails("rule") else _beside(ledger, first, KroneckerResult)
        where = "here" if len(tests) == 1 else f"for {in_a_sentence(next(iter(tests)))}"
        found = [_answer(ledger, tests, nouns), _others(ledger, tests), _papers_rule(rule, where)]
    elif choices:
        found = [" ".join(["Which factor model suits these data?", *next(iter(choices.values()))._verdict(nouns)])]
    elif not any(remarks):
        found = [_papers_rule(next(iter(_of_kind(ledger, KroneckerResult).values()), None))]
    found = list(filter(None, [*map(typeset, found), *remarks]))
    if not found:
        raise KofmError("There is no verdict to sum up. Add one first, as in report.add(shift_test(y)).")
    return found


def _answer(ledger: Ledger, tests: Mapping[str, ShiftResult], nouns: Nouns) -> str:
    name, test = next(iter(tests.items()))
    subject = nouns.subject.replace("{series}", in_a_sentence(name))
    if name == UNNAMED and nouns.cell != Nouns().cell:
        subject = f"in these {nouns.cells}"
    answer, *rest = test._lead(nouns, _choice(ledger, test), subject)
    departures = _beside(ledger, test, Departures)
    if departures is None or test._fault is not None:
        return " ".join([answer, *rest])
    return " ".join(filter(None, [answer, departures._places(nouns), *rest]))


def _others(ledger: Ledger, tests: Mapping[str, ShiftResult]) -> str:
    """Group the other series by their answer, and name those for which the advice differs."""
    first, *others = tests
    answers: dict[str, list[str]] = {}
    advice: dict[str, list[str]] = {}
    for name in others:
        answers.setdefault(tests[name]._clause(), []).append(in_a_sentence(name))
        choice = _choice(ledger, tests[name])
        if choice is not None and tests[name]._fault is None:
            advice.setdefault(choice._advised(), []).append(in_a_sentence(name))
    sentences = [f"For {listing(names)}, {clause}." for clause, names in answers.items()]
    own = _choice(ledger, tests[first])
    if own is not None and tests[first]._fault is None and list(advice) == [own._advised()]:
        return " ".join([*sentences, "The advice is the same there."])
    return " ".join([*sentences, *(f"Use {model} for {listing(names)}." for model, names in advice.items())])


def _papers_rule(rule: KroneckerResult | None, where: str = "here") -> str:
    """Give the rule's verdict, unless it is known to be unreliable on such a series."""
    if rule is None or rule._unreliable or rule.hypothesis.structure != "kronecker":
        return ""
    level = main_level(rule.alpha)
    verdict = "rejects" if rule.rejects(level) else "does not reject"
    return f"Cen and Lam's own rule, which gives no p-value, {verdict} separate effects {where} at {percent(level)}."


def _of_kind(ledger: Ledger, kind: type[R]) -> dict[str, R]:
    return {entry.name: entry.result for entry in ledger if isinstance(entry.result, kind)}


def _beside(ledger: Ledger, test: ShiftResult, kind: type[R]) -> R | None:
    """Find a result that is of the same series and modes as a test."""
    for result in _of_kind(ledger, kind).values():
        if source_of(result) == source_of(test) and _modes(result) == _modes(test):
            return result
    return None


def _modes(result: Any) -> tuple[int, ...]:
    result = getattr(result, "test", result)
    return getattr(result, "hypothesis", result).modes


def _choice(ledger: Ledger, test: ShiftResult) -> ModelChoice | None:
    return test.choice or _beside(ledger, test, ModelChoice)

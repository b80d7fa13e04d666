"""Exercises whose solutions are kept out of the notebook until a student asks."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from textwrap import dedent
from typing import TypeVar

import numpy as np

from kofm_apps._words import listing
from kofm_apps.errors import KofmError
from kofm_apps.exhibits._notebook.marks import show_markdown
from kofm_apps.studies.shared.lessons import _KEY_VARIABLE
from kofm_apps.studies.shared.lessons._marking import Slip, _as_numbers, _describe, fault_of

__all__ = ["Exercise", "Exercises", "Slip"]

_Returned = TypeVar("_Returned")
_MOST_SHOWN = 6


@dataclass(frozen=True)
class Exercise:
    """What stands behind one question of a lesson.

    Attributes
    ----------
    solve : callable
        Its arguments are named as the notebook's variables, and its body is the solution that a student is shown.
        Its last line returns the answers.
    hint : str
        A first step, in Markdown.
    moral : str
        What a right answer teaches. It must hold for any parameters.
    slips : callable
        Takes the notebook's variables likewise, and returns what the usual mistakes give.
    """

    solve: Callable[..., object]
    hint: str
    moral: str
    slips: Callable[..., list[Slip]]

    @property
    def names(self) -> list[str]:
        """The names of the answers, in order."""
        return self._body()[-1].removeprefix("return ").split(", ")

    @property
    def code(self) -> str:
        """The solution, as it would stand in a cell."""
        return "\n".join(self._body()[:-1])

    def _body(self) -> list[str]:
        _, body = inspect.getsource(self.solve).split(":\n", 1)
        return dedent(body).splitlines()


class Exercises:
    """A lesson's exercises, numbered from 1.

    Parameters
    ----------
    exercises : sequence of Exercise
    variables : dict
        The notebook's ``globals()``. Right answers are computed from them when asked for, so they follow a changed
        parameter or step.
    """

    def __init__(self, exercises: Sequence[Exercise], variables: Mapping[str, object]) -> None:
        self._exercises = list(exercises)
        self._variables = variables

    def check(self, number: int, *answers: object) -> None:
        """Say whether the answers are right, and give a hint if not. ``...`` stands for no answer yet."""
        faults = self._faults(number, answers)
        show_markdown(f"> {self._feedback(number, faults)}", exercise=self._marks(number, answers, faults))

    def hint(self, number: int) -> None:
        """Show a first step."""
        show_markdown(f"> **Hint.** {self._one(number).hint}")

    def solution(self, number: int) -> None:
        """Show the solution's code and what it gives. No variable of the notebook changes."""
        show_markdown(self._solution(number))

    def all_solutions(self) -> None:
        """Show every solution. A report has them in its appendix."""
        solutions = [self._solution(number) for number in range(1, len(self._exercises) + 1)]
        show_markdown("\n\n".join(["## Solutions", *solutions]), part="appendix")

    def _faults(self, number: int, answers: Sequence[object]) -> dict[str, str | None]:
        """Return what is wrong with each answer that was given."""
        exercise = self._one(number)
        names = exercise.names
        if len(answers) != len(names):
            raise KofmError(f"Check this exercise with exercises.check({number}, {', '.join(names)}).")
        given = {name: answer for name, answer in zip(names, answers, strict=True) if answer is not ...}
        if not given:
            return {}
        right = self._answers(number)
        slips = self._call(number, exercise.slips)
        return {
            name: fault_of(answer, right[name], [slip for slip in slips if slip.name == name])
            for name, answer in given.items()
        }

    def _marks(self, number: int, answers: Sequence[object], faults: Mapping[str, str | None]) -> dict[str, object]:
        """Return what a run keeps of a check. A lecturer's run also keeps the right answers."""
        given = dict(zip(self._one(number).names, answers, strict=True))
        marked = {name: {"given": _plain(given[name]), "right": fault is None} for name, fault in faults.items()}
        right = [each["right"] for each in marked.values()]
        if not marked:
            outcome = "not answered"
        elif not all(right):
            outcome = "wrong"
        else:
            outcome = "right" if len(marked) == len(given) else "right so far"
        marks = {"number": int(number), "outcome": outcome, "right": outcome == "right", "answers": marked}
        if os.environ.get(_KEY_VARIABLE):
            with suppress(KofmError):  # a sample may be too short for one exercise
                marks["key"] = {name: _plain(value) for name, value in self._answers(number).items()}
        return marks

    def _feedback(self, number: int, faults: Mapping[str, str | None]) -> str:
        exercise = self._one(number)
        names = exercise.names
        if not faults:
            return f"**Not answered yet.** Replace each `...`, and run the cell. To start: `exercises.hint({number})`."
        lines = [_line(name, faults.get(name, "it is still to do.")) for name in names]
        found = [fault for fault in faults.values() if fault is not None]
        if not found and len(faults) == len(names):
            return f"**Right.** {exercise.moral}"
        if not found:
            return " ".join(["**Right so far.**", *lines])
        if "" in found:
            lines.append(f"Hint: {exercise.hint}")
        return "\n>\n> ".join(["**Not yet.**", *lines, f"If you are stuck: `exercises.solution({number})`."])

    def _solution(self, number: int) -> str:
        exercise = self._one(number)
        values = [f"`{name}` is {_written(value)}" for name, value in self._answers(number).items()]
        return f"**Solution {number}.**\n\n```python\n{exercise.code}\n```\n\n{listing(values)}. {exercise.moral}"

    def _answers(self, number: int) -> dict[str, object]:
        exercise = self._one(number)
        values = self._call(number, exercise.solve)
        if len(exercise.names) == 1:
            return {exercise.names[0]: values}
        assert isinstance(values, tuple)
        return dict(zip(exercise.names, values, strict=True))

    def _call(self, number: int, function: Callable[..., _Returned]) -> _Returned:
        needs = list(inspect.signature(function).parameters)
        remedy = "Run the cells above it again: Run > Run All Above Selected Cell."
        missing = [name for name in needs if name not in self._variables]
        if missing:
            raise KofmError(f"Exercise {number} needs {listing(missing)} from the lesson. {remedy}")
        try:
            with warnings.catch_warnings(action="ignore"):  # the student's own code has given them
                return function(*(self._variables[name] for name in needs))
        except Exception as error:
            if not needs:
                raise
            raise KofmError(
                f"Exercise {number} cannot be worked out ({type(error).__name__}: {error}). It reads "
                f"{listing(needs)}, which your code may have replaced. Give your own variables other names. {remedy}"
            ) from None

    def _one(self, number: int) -> Exercise:
        if not isinstance(number, Integral) or not 1 <= number <= len(self._exercises):
            raise KofmError(f"Give the exercise's number first: 1 to {len(self._exercises)}.")
        return self._exercises[number - 1]


def _line(name: str, fault: str | None) -> str:
    if fault is None:
        return f"`{name}` is right."
    if not fault:
        return f"`{name}` is not right."
    return f"`{name}`: {fault}"


def _plain(value: object) -> object:
    """Return an answer as data for JSON. A long one, which may hold observations, is only described."""
    if isinstance(value, str):
        return value
    numbers = _as_numbers(value)
    if numbers is None:
        return _describe(value)
    if numbers.size > _MOST_SHOWN or not np.isfinite(numbers).all():
        return _written(numbers)
    return numbers.item() if numbers.size == 1 else numbers.tolist()


def _written(value: object) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    numbers = np.asarray(value, dtype=float)
    if numbers.size > _MOST_SHOWN:
        return f"an array of shape {numbers.shape}"
    text = ", ".join(f"{each:.5g}" for each in numbers.flat).replace("-", "−")
    return f"[{text}]" if numbers.ndim else text

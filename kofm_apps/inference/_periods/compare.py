"""The verdict and the gap in each subperiod."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from kofm_apps._typing import ModesLike, RanksLike, SeriesLike
from kofm_apps.inference._periods.change import LEVEL, change
from kofm_apps.inference._periods.result import History, PeriodComparison, Subperiod
from kofm_apps.inference._periods.spans import named_series, naming, part, subperiods
from kofm_apps.inference.shift import _warned, run_shift_test
from kofm_apps.models._choice.choose import judged
from kofm_apps.models._choice.search import cross_validate
from kofm_apps.models.threads import own_threads
from kofm_apps.series import Series


@own_threads()
def compare_periods(
    y: SeriesLike | Mapping[str, SeriesLike],
    breaks: Sequence[Any] | str | int,
    *,
    ranks: RanksLike = "cv",
    modes: ModesLike = None,
    whole: bool = True,
) -> PeriodComparison:
    """Give each subperiod's ranks, p-value and gap, and say whether the gaps differ.

    The gap, that of `choose_model`, is the size of the departure from Kronecker product structure. Read a change from
    it, and never from p-values, which also rise when the noise grows.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K), or a dictionary of them by name
    breaks : date, label or int, or a sequence of them
        Each starts a subperiod, of 20 periods or more. A dated series takes dates, such as ``"1995-01"`` or ``1995``,
        and a bare array positions. Fix them beforehand: the test does not allow for a search over breaks.
    ranks : as in `shift_test`
        Those of the p-values. By default they are chosen in each subperiod, as the gap's always are.
    modes : sequence of int or str, optional
        Two or more modes whose structure is in question. The default is all.
    whole : bool
        Show the whole sample beside its subperiods.

    Returns
    -------
    PeriodComparison

    Raises
    ------
    KofmError
        If a break is not inside a series, or leaves too short a subperiod; and as `shift_test` does.

    Warns
    -----
    KofmWarning
        As `shift_test` does, naming the subperiod.

    References
    ----------
    Welch (1951). On the comparison of several mean values: an alternative approach. Biometrika 38, 330-336.

    Examples
    --------
    >>> import numpy as np
    >>> from kofm_apps import compare_periods, simulate
    >>> before, after = (simulate(150, (6, 6), departure=size, seed=1).y for size in (0, 0.5))
    >>> periods = compare_periods(np.concatenate([before, after]), breaks=150)
    >>> periods.to_frame()["outcome"].tolist(), periods.differ
    (['not rejected', 'rejected'], True)
    """
    named = named_series(y)
    spans = {}
    for name, series in named.items():
        with naming(name):
            spans[name] = subperiods(series, breaks)
    histories = {}
    cautions: list[Warning] = []
    for name, series in named.items():
        parts = [part(series, span) for span in spans[name]]
        rows = tuple(_examine(each, name, ranks, modes, cautions) for each in parts)
        overall = _examine(series, name, ranks, modes, cautions) if whole else None
        with naming(name):
            histories[name] = History(rows, overall, change(parts, [row.choice._search for row in rows]))
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    notes = [note for series in named.values() for note in series.notes]
    return PeriodComparison((*notes, *map(str, cautions)), histories)


def _examine(series: Series, name: str, ranks: RanksLike, modes: ModesLike, cautions: list[Warning]) -> Subperiod:
    """Test one span, and add its warnings to `cautions`."""
    first, *_, last = series.period_names()
    place = f"{name}, {first} to {last}".removeprefix(", ")
    with naming(place), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test = _warned(series, *run_shift_test(series, ranks, levels=(LEVEL,), modes=modes))
        choice = test.choice or judged(series, cross_validate(series, test.hypothesis.modes))
    cautions += [each.category(f"In {place}: {each.message}") for each in caught]
    return Subperiod(first, last, test, choice)

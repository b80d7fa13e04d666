"""How the choice of a sample appears in the taxi report."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from kofm_apps._words import Nouns, listing
from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.inference._sections.both import CAPTION, both_table, paired
from kofm_apps.studies.taxi._counts import fall
from kofm_apps.studies.taxi._samples import Steady, Tested

ROUTE = ["pickup", "dropoff"]


class SteadySection(Section[Steady]):
    """The samples that were screened."""

    LEADS = True

    def text(self) -> list[str]:
        """Say which sample is steady, and why."""
        steady = self.first
        lines = [f"{name} get no verdict, since {cause}." for name, cause in steady.final.void.items()]
        return [stable_period(steady.whole, steady.stable), changes(steady.stable, steady.final), " ".join(lines)]

    def table(self) -> Exhibit | None:
        """Leave the tables to the appendix."""
        return None

    def extras(self) -> Iterator[Piece]:
        """Tabulate both tests of each sample."""
        steady = self.first
        yield _exhibit("trust", steady.whole, f"The whole window, at the rule's ranks. {CAPTION}")
        if steady.stable.early:
            yield _exhibit("stable", steady.stable, "Up to February 2020, at the rule's ranks.")
        if steady.final.changes:
            yield _exhibit("changes", steady.final, "Day-to-day changes, at the rule's ranks.")

    def remark(self) -> str:
        """Say why the answer rests on its sample, or why there is no answer."""
        final = self.first.final
        reason = choice_of_sample(self.first.whole, final)
        if final.usable:
            return reason
        shift = next(iter(final.shifts.values()))
        return f"{markdown(shift._answer(self.own_nouns(), None, f'in {final.about}'))}\n\n{reason}".strip()

    def notes(self) -> dict[str, Iterable[str]]:
        """Pass on no warning: the text says which samples they rule out."""
        return {}

    def own_nouns(self) -> Nouns:
        """Speak of routes, if those are what is tested."""
        final = self.first.final
        nouns = self.nouns._replace(subject=f"on {{series}}, in {final.about}", name_cell=route_name)
        if next(iter(final.rules.values())).hypothesis.tested_names != ROUTE:
            return nouns
        return nouns._replace(cell="route", cells="routes", parts="a trip's origin and destination")

    def filed(self) -> dict[str, Any]:
        """File each sample's tests."""
        steady = self.first
        return {
            "tests": {name: trust.to_dict() for name, trust in steady.whole.trust.items()},
            "finding_rests_on": steady.final.about,
            "void": steady.whole.void,
            "before_march_2020": steady.stable.to_dict() if steady.stable.early else None,
            "daily_changes": steady.final.to_dict() if steady.final.changes else None,
        }


def _exhibit(name: str, sample: Tested, caption: str) -> Exhibit:
    return Exhibit(name, both_table(paired(sample.rules, sample.shifts)), caption, WEB)


def stable_period(whole: Tested, stable: Tested) -> str:
    """Name the collapse of 2020 if the counts have it, and say whether the days before it were tested."""
    collapse = fall(whole.series)
    if not collapse:
        return "These counts do not span a collapse in March 2020, so no earlier period is tested apart."
    if not stable.early:
        return f"{collapse} Too few days of the window come before it to test them apart."
    days = listing(f"{len(y):,} {name.lower()}" for name, y in stable.series.items())
    return f"{collapse} The period up to February 2020 has {days}, which are tested apart."


def changes(stable: Tested, steady: Tested) -> str:
    """Say whether changes were tested, and why."""
    if not steady.changes:
        return "" if stable.void else f"The tests find no trend in {stable.about}, so changes are not needed."
    which = listing([name.lower() for name, shift in stable.shifts.items() if shift.trends] or ["some routes"])
    opening = "Even before March 2020, the" if stable.early else "The"
    return (
        f"{opening} counts of {which} trend or break. So the tests are repeated on the changes from each day to the "
        "next of its kind. Taking changes leaves the loadings as they are, so the hypothesis is the same."
    )


def choice_of_sample(whole: Tested, sample: Tested) -> str:
    collapse = fall(whole.series)
    if not sample.early and not sample.changes:
        return collapse
    lines = [collapse]
    if whole.void:
        which = "the whole window"
        if len(whole.void) < len(whole.series):
            which = f"the {listing(name.lower() for name in whole.void)} of the whole window"
        lines.append(f"The verdicts on {which} are void, since {listing(dict.fromkeys(whole.void.values()))}.")
    if sample.early and sample.changes:
        lines.append("The counts drift before then too.")
    lines.append(f"That is why the answer rests on {sample.about}.")
    return " ".join(filter(None, lines))


def route_name(labels: Mapping[str, Hashable]) -> str:
    """Name a cell, as in "Union Sq (234) to Murray Hill (170), hour 8"."""
    names = {mode: str(label) for mode, label in labels.items()}
    for mode in set(ROUTE) & set(names):
        if names[mode].isdecimal():
            names[mode] = f"zone {names[mode]}"
    parts = []
    if set(ROUTE) <= set(names):
        parts.append(f"{names.pop('pickup')} to {names.pop('dropoff')}")
    parts += [f"{words(mode)} in {name}" if mode in ROUTE else f"{mode} {name}" for mode, name in names.items()]
    return ", ".join(parts)

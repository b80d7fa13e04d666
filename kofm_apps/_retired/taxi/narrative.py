"""What the taxi report makes of its tests: the collapse of 2020, the routes, the costs and the finding, as Markdown."""

import re
from collections.abc import Mapping

import pandas as pd

from kofm_apps._retired.shared import findings, sentences
from kofm_apps._retired.taxi.samples import Sample
from kofm_apps._retired.taxi.study import TaxiStudy
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._sections import costs
from kofm_apps.inference._shift.wording import p_text
from kofm_apps.studies.shared import published
from kofm_apps.studies.taxi._sample_section import ROUTE, choice_of_sample, route_name

ROUTES_SHOWN = 5


def paragraphs(
    study: TaxiStudy,
    sample: Sample,
    routes: Mapping[str, Departures] | None = None,
    comparisons: Mapping[str, ModelComparison] | None = None,
) -> list[str]:
    """Write the finding: the answer in `sample`, whether the paper replicates, and why it is that sample.

    Parameters
    ----------
    study : TaxiStudy
        The whole window.
    sample : Sample
        The one that the answer rests on.
    routes, comparisons : dict, optional
        Its results of `locate_departures` and `compare_models`, by kind of day.

    Returns
    -------
    list of str
    """
    of_routes = _tests_routes(sample)
    answer = findings.lead(
        sample.rules,
        sample.shifts,
        routes,
        comparisons,
        series=sample.series,
        rates=sample.rates,
        parts="a trip's origin and destination" if of_routes else None,
        subject=sample.about,
        unit="days",
        cells="routes" if of_routes else "cells",
        name_cell=route_name,
    )
    return list(filter(None, [answer, _replication(study), choice_of_sample(study.sample, sample)]))


def cautions(sample: Sample) -> list[str]:
    """List both tests' warnings as plain text, without advice on `transform`, which this study does not take."""
    notes = [*sentences.cautions(sample.rules), *sentences.cautions(sample.shifts)]
    kept = ([part for part in re.split(r"(?<=\.) (?=[A-Z])", note) if "transform" not in part] for note in notes)
    return list(dict.fromkeys(" ".join(parts) for parts in kept))


def departures(sample: Sample, routes: Mapping[str, Departures]) -> str:
    """Count the flagged routes of each kind of day, or say why none was sought."""
    cells = "routes" if _tests_routes(sample) else "cells"
    lines = []
    for name, shift in sample.shifts.items():
        if name in sample.void:
            result = f"none is sought, since {sample.void[name]}"
        elif name in routes and routes[name].test.rejects(routes[name].alpha):
            found = routes[name]
            result = f"{len(found.to_frame()):,} of the {found.cells.size:,} {cells} depart at {percent(found.alpha)}"
            result = re.sub(r"^(1 of .* depart)", r"\1s", result)
        elif shift.informative:
            result = f"none is flagged, since the shift test does not reject at {percent(sample.level)}"
        else:
            result = "none can be judged, since the shift test cannot tell"
        lines.append(f"- {name}: {result}.")
    return "\n".join([f"In {sample.about}:\n", *lines])


def route_table(routes: Mapping[str, Departures]) -> Table:
    """List the clearest flagged routes of each kind of day, by zone name."""
    rows = []
    for name, found in routes.items():
        floor = 1 / len(found.test.statistics)
        frame = found.to_frame().head(ROUTES_SHOWN)
        for labels, score, p in zip(frame.index, frame["score"], frame["p_value"], strict=True):
            where = route_name(dict(zip(map(str, frame.index.names), labels, strict=True)))
            rows.append([name, where, score**0.5, p_text(p, p <= floor)])
    frame = pd.DataFrame(rows, columns=["Series", "Where", "Multiple of chance", "p"])
    return Table(frame, {"Multiple of chance": ".1f"})


def cost(sample: Sample, comparisons: Mapping[str, ModelComparison]) -> list[str]:
    """Say for each kind of day what the simpler model costs out of sample, or why that was not measured."""
    lines = []
    for name in sample.series:
        if name in comparisons:
            result = " ".join(costs.cost_sentences(comparisons[name], "days")[:2])
        elif name in sample.void:
            result = f"The models are not compared, since {sample.void[name]}."
        else:
            result = "The models could not be compared: the series is too short, or has a spell without trips."
        lines.append(f"*{name}.* {markdown(result)}")
    if comparisons:
        lines.insert(0, f"The models are fitted to {sample.about}.")
    return lines


def _replication(study: TaxiStudy) -> str:
    differences = study.differences()
    if differences:
        return f"This run neither replicates nor contradicts the paper: {markdown('; '.join(differences))}."
    differing = published.disagreements(study.beside_paper)
    if differing:
        return (
            f"The paper does not replicate in full: with its settings, the decisions differ for {listing(differing)}."
        )
    return "The paper replicates: with its settings, its rule rejects for neither kind of day over the whole window."


def _tests_routes(sample: Sample) -> bool:
    return next(iter(sample.rules.values())).hypothesis.tested_names == ROUTE

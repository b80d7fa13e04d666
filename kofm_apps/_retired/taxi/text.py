"""The sentences of the taxi report on its data and on the paper, as Markdown."""

from kofm_apps._retired.taxi.narrative import paragraphs
from kofm_apps._retired.taxi.study import TaxiStudy
from kofm_apps._words import listing
from kofm_apps.studies.shared import published
from kofm_apps.studies.taxi import _data_section, _zones
from kofm_apps.studies.taxi.data import TaxiData


def finding(study: TaxiStudy) -> str:
    """State the verdicts of the whole window, and whether they can stand for the paper's."""
    return "\n\n".join(paragraphs(study, study.sample))


def sparsity(study: TaxiStudy | TaxiData) -> list[str]:
    """Warn, in plain text, of counts that are nearly all zero."""
    return _data_section.sparsity(_counts_of(study))


def data(study: TaxiStudy | TaxiData) -> str:
    """Describe the counts and the calendar."""
    return _data_section.description(_counts_of(study))


def _counts_of(study: TaxiStudy | TaxiData) -> TaxiData:
    return study.data if isinstance(study, TaxiStudy) else study


def empty_fibres(study: TaxiStudy) -> str:
    """Count the empty fibres, and name the zones that are behind them."""
    return _zones.empty_fibres(study.data, study.tests)


def comparison(study: TaxiStudy) -> str:
    """Say how the decisions stand to the paper's."""
    differing = published.disagreements(study.beside_paper)
    total = 2 * len(study.beside_paper)
    repeated = total - len(differing) or "none"
    text = (
        "The paper tests yellow trips within Manhattan from 2018 to 2022, as 69 × 69 × 24 counts, and rejects for "
        f"neither kind of day. Of its {total} decisions, the whole window here repeats {repeated}."
    )
    causes = dict.fromkeys(study.sample.void.values())
    if causes:
        text += f" Whatever the rule decides says little about the structure, since {listing(causes)}."
    if study.differences():
        return f"{text} The data or settings differ, so this run neither confirms nor contradicts the paper."
    return (
        f"{text} The paper does not say which copy of the files it read, which records it left out or which calendar "
        "it used, so the cause of any gap cannot be told from here."
    )

"""The sentences of the Monte Carlo report, as Markdown."""

import pandas as pd

from kofm_apps._words import listing, percent
from kofm_apps.exhibits.tables import Table
from kofm_apps.simulation.experiments import FREE, PLANTED
from kofm_apps.studies.monte_carlo import error_rates
from kofm_apps.studies.monte_carlo import published as paper
from kofm_apps.studies.monte_carlo.study import NOISE_CHECK, MonteCarloStudy

TITLES = {
    "size": "Size",
    "power": "Power",
    "mode_sets": "Sets of modes",
    "robustness": "Robustness",
    "search": "The mode search",
}
DESIGNS = {
    "size": "The null holds. Every mode has length d, and the last two of the K modes are tested.",
    "power": "As for size, but the last two modes share a free loading.",
    "mode_sets": "T = 360 and 15 × 20 × 25, the dimensions in the paper's caption; its text gives others.",
    "robustness": "T = 180 and 15 × 15 × 15, with modes 2 and 3 tested. (a) has strong factors, (b) one weak factor "
    "a mode, (c) two, and (d) t(3) shocks. Setting I knows $r_V = 4$; setting II draws it from 2 to 6.",
    "search": "10 × 10 × 10, with T = 360 in setting III and 720 in IV. (a) has the structure, (b) lacks it in modes "
    "2 and 3, and (c) in all three. A cell is the share of runs that flag the mode.",
}
HOW_COMPARED = (
    r"Under $H_0$ the structure holds, and under $H_1$ the tested modes share one free loading. $\hat\alpha$ is the "
    r"first fibre's rate, and $\hat p$ the share of runs that retain $H_0$. A cell *differs* if it is more than three "
    "standard errors of the difference from the preprint's (for shares of runs, by Fisher's exact test at that level)."
)
ENOUGH_RUNS = 200
USUALLY = 0.8
_NAMES = {"alpha_hat": r"$\hat\alpha$", "p_hat": r"$\hat p$"}


def finding(study: MonteCarloStudy) -> str:
    """Say how the two tests compare, and then how much of the paper reproduces."""
    paragraphs = []
    if "chosen_ranks" in study.records:
        paragraphs.append(_chosen(study))
    if "comparison" in study.records:
        paragraphs.append(comparison(study))
    if study.paper_tables:
        paragraphs.append(_agreement(study))
    if not paragraphs:
        paragraphs.append(khatri_rao(study))
    return "\n\n".join(paragraphs)


def _agreement(study: MonteCarloStudy) -> str:
    cells = pd.concat({name: study.cells(name) for name in study.paper_tables})
    differing = int(cells["differs"].sum())
    extent = "in part" if differing else "as far as they were rerun"
    verdict = f"reproduce {extent}" if 2 * differing < len(cells) else "mostly do not reproduce here"
    text = (
        f"The paper's simulations {verdict}: {len(cells) - differing} of {len(cells)} figures agree with the "
        f"preprint's within chance, at {study.replications(study.paper_tables[0]):,} runs each against its "
        f"{paper.REPLICATIONS}."
    )
    if study.replications(study.paper_tables[0]) < ENOUGH_RUNS:
        text += " So few runs can show only large gaps."
    if study.noise == "unit":
        return f"{text} We chose the noise design to match its tables; its text gives another."
    return f"{text} This run uses the noise that its text describes; its tables match another design."


def overview(study: MonteCarloStudy) -> Table:
    """Count the cells of each table that differ."""
    rows = []
    for name in study.paper_tables:
        cells = study.cells(name)
        gap = (cells["mean"] - cells["paper"]).abs().max()
        rows.append([TITLES[name], len(cells), cells["differs"].sum(), gap])
    return Table(pd.DataFrame(rows, columns=["Table", "Cells", "Differ beyond chance", "Largest gap"]))


def noise(study: MonteCarloStudy) -> str:
    """Say which noise design was used, with the evidence for the default."""
    text = (
        "The paper's text gives each cell's own noise a deviation drawn from |N(0, 1)| (`noise=unequal`), but its "
        f"tables match a deviation of 1 (`noise=unit`), which we chose as the default for that reason. "
        f"This run uses `{study.noise}`."
    )
    if not study.by_noise:
        return text
    means = {
        name: listing(f"{m:.3f}" for m in runs.filter(like="alpha_hat").mean()) for name, runs in study.by_noise.items()
    }
    printed = listing(f"{value:.3f}" for value in paper.TABLES["power"][NOISE_CHECK][:2])
    return (
        rf"{text} At {NOISE_CHECK[0]}, under $H_1$, the paper prints a mean $\hat\alpha$ of {printed}. We get "
        f"{means['unit']} with unit noise, and {means['unequal']} with the noise that it describes."
    )


def discussion(study: MonteCarloStudy, table: str) -> str:
    """Describe the cells of a table that differ, and what is known about the cause."""
    cells = study.cells(table)
    marked = cells.assign(gap=cells["mean"] - cells["paper"])[cells["differs"]]
    if marked.empty:
        return f"None of the {len(cells)} cells differs from the paper's by more than chance."
    lines = [f"Cells that differ from the paper's by more than chance: {len(marked)} of {len(cells)}.\n"]
    for (truth, statistic), group in marked.groupby(["truth", "statistic"], sort=False):
        worst = group.loc[group["gap"].abs().idxmax()]
        lines.append(
            f"- {_NAMES.get(statistic, statistic.capitalize())} under $H_{truth[1]}$: {(group['gap'] > 0).sum()} above "
            f"the paper's and {(group['gap'] < 0).sum()} below. The widest gap is at {percent(worst['level'])} in "
            f"({worst['setting']}): {worst['mean']:.3f} against {worst['paper']:.3f}."
        )
    return "\n".join([*lines, "", _causes(study, table, marked)])


def comparison(study: MonteCarloStudy) -> str:
    """Sum up the size and power of the two tests at 5%, in words that need nothing defined."""
    rates = study.rejections()
    nulls, left_out = _nulls(rates)
    small = rates.set_index(["setting", "truth"]).loc[("Plain", "Departure 0.1")]
    runs = study.replications("comparison")
    text = (
        f"A test at the 5% level should reject a true structure in one run in twenty. Across {len(nulls)} simulated "
        f"designs, at the true ranks, the paper's rule does so in up to {nulls['rule 0.05'].max():.1%} of runs, and "
        f"the shift test, this package's addition, in up to {nulls['shift 0.05'].max():.1%}. On a grid the size of "
        "the portfolio data, the "
        f"rule finds a small departure in {small['rule 0.05']:.1%} of runs, and the shift test in "
        f"{small['shift 0.05']:.1%}."
    )
    if len(left_out):
        text += (
            f" Given a strong shock to all cells, even the shift test errs in up to {left_out['shift 0.05'].max():.0%}."
        )
    if runs < ENOUGH_RUNS:
        return f"{text} With only {runs} runs of each design, these figures are rough."
    if nulls["rule 0.05"].max() > 0.1 >= nulls["shift 0.05"].max():
        return f"{text} So confirm a rejection by the rule with the shift test."
    return text


def _chosen(study: MonteCarloStudy) -> str:
    """Sum up the default verdict's errors."""
    rates = study.rejections("chosen_ranks")
    nulls = error_rates.true_nulls(rates)
    found = rates.set_index(["setting", "truth"]).loc[("Plain", "Departure 0.06"), "shift 0.05"]
    return (
        "Can the verdict be trusted if nobody says how many factors there are? A test at the 5% level should reject "
        f"a true structure in one run in twenty. Across {len(nulls)} simulated designs, the shift test with no ranks "
        f"given does so outright in up to {nulls['outright'].max():.1%} of {study.replications('chosen_ranks'):,} "
        f"runs. In up to {nulls['partial'].max():.1%} it says that only the leading factors may be a product, so read "
        f"that answer as a doubt and no more. It finds a small departure, outright or in part, in {found:.1%} of "
        "runs."
    )


def chosen_hard_cases(study: MonteCarloStudy) -> str:
    """Name the designs in which the default verdict does worst."""
    nulls = error_rates.true_nulls(study.rejections("chosen_ranks"))

    def worst(outcome: str) -> str:
        return "; ".join(
            f"{row[outcome]:.1%} in *{row['setting']}*" for _, row in nulls.nlargest(3, outcome).iterrows()
        )

    return (
        f"The highest rates of outright false rejection at 5% are {worst('outright')}. Those of partial rejection are "
        f"{worst('partial')}."
    )


def chosen_caption(study: MonteCarloStudy) -> str:
    """Explain the table of outcomes with no ranks given."""
    runs = study.replications("chosen_ranks")
    return (
        f"Outcomes at 5%, as shares of {runs:,} runs. The standard error is "
        f"{100 * error_rates.standard_error(0.05, runs):.1f} points for a rate of 5%. A series has 138 periods of "
        "10 × 10 unless its name says otherwise. *Outright* and *In part* are the shift test's rejections. The paper's "
        "rule estimates its own ranks."
    )


def _nulls(rates: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the true nulls whose factors are all fitted, and those with one left out."""
    nulls = error_rates.true_nulls(rates)
    left_out = nulls["family"] == error_rates.LEFT_OUT
    return nulls[~left_out], nulls[left_out]


def hard_cases(study: MonteCarloStudy) -> str:
    """Name the designs in which the shift test does worst, and say what this run leaves out."""
    rates = study.rejections()
    nulls, left_out = _nulls(rates)
    worst = nulls.nlargest(3, "shift 0.05")
    named = "; ".join(f"{row['shift 0.05']:.1%} in *{row['setting']}*" for _, row in worst.iterrows())
    sentences = [
        f"With no strong factor left out, the shift test's highest rates of false rejection at 5% are {named}."
    ]
    if len(left_out):
        sentences.append(
            "A shock that all cells share, if it is as strong as the factors, is one factor more than was fitted. The "
            f"test then rejects in up to {left_out['shift 0.05'].max():.1%} of runs, and does so without a warning in "
            f"up to {left_out['rejected_unwarned'].max():.1%}."
        )
    silent = rates[rates["cannot_tell"] > 0.5]
    if len(silent):
        sentences.append(
            f"In {len(silent)} of the {len(rates)} rows of the [whole table](#table-comparison) it mostly cannot tell, "
            "since no factor stands clear of the noise. It then finds no departure either, so a low rate there is "
            "no merit."
        )
    planted = rates[rates["truth"] == PLANTED]
    sentences.append(
        f"With no factor left out, `locate_departures` flags a cell of a true null in up to "
        f"{nulls['wrong_cell'].max():.1%} of runs."
    )
    if len(planted):
        sentences.append(f"Of three planted cells, it finds {planted['cells_found'].item():.1%}.")
    if "Look-alikes" not in set(rates["family"]):
        sentences.append(
            "Look-alikes of real returns and residuals were not run, since they need files: give `value_file` or "
            "`equal_file`, and `factors`."
        )
    return " ".join(sentences)


def power(study: MonteCarloStudy) -> str:
    """Say from which departure on each test usually rejects."""
    rates = study.rejections()
    plain = rates[rates["setting"] == "Plain"].dropna(subset="departure")
    clauses = []
    for test, name in (("shift", "the shift test"), ("rule", "the paper's rule")):
        found = plain.loc[plain[f"{test} 0.05"] >= USUALLY, "departure"]
        clauses.append(f"{found.min():g} for {name}" if len(found) else f"none that was tried for {name}")
    return (
        f"In the plain design, the least departure that is found at 5% in {USUALLY:.0%} of runs or more is "
        f"{listing(clauses)}. *Volatility* multiplies each period by a slow random scale. A test that often rejects "
        "at 0 earns no credit for rejecting elsewhere."
    )


def comparison_caption(study: MonteCarloStudy) -> str:
    """Explain the rows and columns that the table of error rates has."""
    rates = study.rejections()
    runs = study.replications("comparison")
    sentences = [
        f"Every error rate, as a share of {runs:,} runs. The standard error is "
        f"{100 * error_rates.standard_error(0.05, runs):.1f} points for a rate of 5%, and at most "
        f"{100 * error_rates.standard_error(0.5, runs):.1f}. A series has 138 periods of 10 × 10 unless its name says "
        "otherwise. *Rule* and *Shift* are rejections. *Cannot tell* and *Warns* are the shift test's. *Wrong cell* "
        "is how often `locate_departures` flags a sound cell at 5%."
    ]
    if "cells_found" in rates:
        sentences.append("*Cells found* is the share of planted cells that it flags.")
    if "Look-alikes" in set(rates["family"]):
        sentences.append(
            "*Like* rows have the size of the real series: its Kronecker fit, plus its residuals with a random sign "
            "for each period."
        )
    if error_rates.CONTRAST in set(rates["family"]):
        sentences.append(
            "Two rows are for contrast, and count in no summary: `clearance` selects the test without an allowance, "
            "and *not declared* hides from the test which values were imputed. docs/shift-test.md defines each design."
        )
    return " ".join(sentences)


def khatri_rao(study: MonteCarloStudy) -> str:
    """Sum up the size and power of the Khatri-Rao test at 5%."""
    rates = study.rejections("khatri_rao").groupby("truth", sort=False)["rule 0.05"]
    false, found = (listing([f"{rate:.1%}" for rate in rates.get_group(truth)]) for truth in ("H0", FREE))
    return (
        f"Under two kinds of noise, the Khatri-Rao test at 5% rejects a true structure in {false} of "
        f"{study.replications('khatri_rao'):,} runs, and a free loading in {found}. It is our reading of the journal's "
        "abstract: the paper's rule with a CP fit in place of the Kronecker fits. It has not been compared with the "
        "journal's text."
    )


def _causes(study: MonteCarloStudy, table: str, marked: pd.DataFrame) -> str:
    if study.noise != "unit":
        return "One likely cause is the noise: the paper's tables match unit noise, which this run does not use."
    causes = []
    if table == "robustness" and marked["setting"].str.startswith("II").any():
        runs = study.records[table]["IIa", "H1"]
        retained = runs[runs["p_hat 0.05"] == 1]
        if len(retained):
            causes.append(
                f"In (IIa) under $H_1$, the null is retained at 5% in {len(retained)} of {len(runs)} runs, and "
                f"{(retained['merged_rank'] == 2).sum()} of those drew $r_V = 2$. With too few factors the free fit "
                "misses part of the signal too, which raises the cut-offs."
            )
    if table == "robustness" and marked["setting"].str.endswith("b").any():
        causes.append(
            "The paper does not say which columns of a free loading are weak in (b). Here they are scaled as the "
            "Kronecker product's would be."
        )
    causes.append(
        "The paper's simulation code is not at hand, so no cause can be confirmed. The noise design was chosen to "
        "match its tables; no seed or tolerance was."
    )
    return " ".join(causes)

"""The paper's simulations, each cell with its Monte Carlo error and beside the published value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._base.cache import cache_folder
from kofm_apps._words import listing, percent
from kofm_apps.errors import ParameterError
from kofm_apps.exhibits.tables import Table
from kofm_apps.series import as_list
from kofm_apps.simulation._versions import VERSIONS
from kofm_apps.simulation.cases import Case
from kofm_apps.simulation.experiments import EXPERIMENTS, FREE, PLANTED, Experiment, _without_ranks, look_alike_cases
from kofm_apps.simulation.generator import NOISE_DESIGNS
from kofm_apps.simulation.runner import run_cases
from kofm_apps.studies.monte_carlo import error_rates
from kofm_apps.studies.monte_carlo import published as paper

SMALL_SETTINGS = (
    *(
        f"K = {order}, d = {length}, T = {periods}"
        for order, length, periods in [(2, 15, 120), (2, 15, 360), (2, 30, 120), (3, 15, 120)]
    ),
    *("Modes 1, 2", "Ia", "IIa", "IIIa", "IIIb", "Plain", "Volatility"),
)
SMALL_REPLICATIONS, COMPARISON_REPLICATIONS = 50, 1000
_CHOSEN_REPLICATIONS = 300
NOISE_CHECK = ("K = 2, d = 15, T = 120", "H1")
CHANCE = 0.0027
"""Three standard errors: among the paper's 276 cells, chance alone marks about one."""
ROUNDING = 0.0005
_MARKS = {"alpha_hat": "α̂", "p_hat": "p̂"}


@dataclass(frozen=True, eq=False)
class MonteCarloStudy:
    """The records of each replication, by table, setting and truth.

    `by_noise` has one cell of the power table under both noise designs, if that table was run. `experiments` has the
    case behind each record.
    """

    records: dict[str, dict[tuple[str, str], pd.DataFrame]]
    by_noise: dict[str, pd.DataFrame]
    seed: int
    noise: str
    experiments: dict[str, Experiment] = field(default_factory=dict)

    @property
    def paper_tables(self) -> list[str]:
        """The paper's tables that were run."""
        return [name for name in self.records if name in paper.TABLES]

    def replications(self, table: str) -> int:
        """Return the number of runs behind each cell of a table."""
        return len(next(iter(self.records[table].values())))

    def cells(self, table: str) -> pd.DataFrame:
        """Return each cell's mean, standard error and published value, and whether the two differ beyond chance."""
        rows = []
        for (setting, truth), records in self.records[table].items():
            columns = records.columns.drop("merged_rank", errors="ignore")
            for column, published in zip(columns, paper.TABLES[table][setting, truth], strict=True):
                statistic, level = column.rsplit(" ", 1)
                runs = records[column].to_numpy()
                figures = [runs.mean(), runs.std(ddof=1) / len(runs) ** 0.5, published]
                rows.append([setting, truth, float(level), statistic, *figures, differs(runs, published, statistic)])
        return pd.DataFrame(rows, columns=["setting", "truth", "level", "statistic", "mean", "se", "paper", "differs"])

    def table(self, name: str) -> Table:
        """Lay out one of the paper's tables, with a row for each setting and level."""
        cells = self.cells(name)
        keys = cells[["setting", "truth", "level"]].drop_duplicates().reset_index(drop=True)
        frame = keys.assign(level=keys["level"].map(percent)).rename(columns=str.capitalize)
        marked = pd.DataFrame()
        formats = {}
        for statistic, group in cells.groupby("statistic", sort=False):
            heading = str(statistic).replace("mode", "Mode")
            frame[[heading, f"{heading} s.e.", f"{heading} paper"]] = group[["mean", "se", "paper"]].to_numpy()
            formats[f"{heading} s.e."] = ".4f"
            marked[_MARKS.get(heading, heading[-1])] = group["differs"].to_numpy()
        frame["Differs"] = [", ".join(row.index[row]) for _, row in marked.iterrows()]
        return Table(frame.drop(columns="Truth") if keys["truth"].nunique() == 1 else frame, formats)

    def rejections(self, table: str = "comparison") -> pd.DataFrame:
        """Return how often each test rejects, and the shift test's other outcomes, in one of our own tables."""
        return error_rates.rejections(self.experiments[table], self.records[table])

    def comparison_table(self) -> Table:
        """Lay out the error rates of the two tests side by side."""
        return error_rates.whole_table(self.rejections())

    def to_dict(self) -> dict[str, Any]:
        """Return every cell as plain data."""
        frames = {name: self.cells(name) if name in paper.TABLES else self.rejections(name) for name in self.records}
        return {
            "seed": self.seed,
            "noise": self.noise,
            "versions": dict(VERSIONS),
            "replications": {name: self.replications(name) for name in self.records},
            "tables": {name: frame.to_dict("records") for name, frame in frames.items()},
        }


def differs(runs: np.ndarray, published: float, statistic: str) -> bool:
    """Tell whether our mean and the paper's differ by more than the chance in both, and the paper's rounding."""
    from scipy import stats

    if statistic == "alpha_hat":
        se = runs.std(ddof=1) * (1 / len(runs) + 1 / paper.REPLICATIONS) ** 0.5
        return bool(abs(runs.mean() - published) - ROUNDING > se * stats.t.isf(CHANCE / 2, len(runs) - 1))
    ours, theirs = int(runs.sum()), round(published * paper.REPLICATIONS)
    return bool(stats.fisher_exact([[ours, len(runs) - ours], [theirs, paper.REPLICATIONS - theirs]]).pvalue < CHANCE)


def choose_experiments(
    tables: str | Sequence[str], noise: str, look_alikes: Mapping[str, np.ndarray] | None = None
) -> dict[str, Experiment]:
    """Return the cases of each table that is asked for. The arguments are those of `monte_carlo_study`."""
    asked = as_list(tables)
    if asked != ["small"] and (not asked or not set(asked) <= {"all", *EXPERIMENTS}):
        raise ParameterError(f"tables must be small, all, or some of {listing(EXPERIMENTS)}; got {tables!r}.")
    if noise not in NOISE_DESIGNS:
        raise ParameterError(f"noise must be unit or unequal; got {noise!r}.")
    experiments = {}
    for name, make in EXPERIMENTS.items():
        cases = make(noise)
        if asked == ["small"]:
            cases = {key: case for key, case in cases.items() if _is_small(*key) and case.procedure != "chosen"}
        elif name not in asked and "all" not in asked:
            continue
        if cases:
            experiments[name] = cases
    if look_alikes:
        if not {"comparison", "chosen_ranks"} & set(experiments):
            raise ParameterError(
                "Only comparison and chosen_ranks use the files. Add comparison to tables, or give no files."
            )
        twins = look_alike_cases(look_alikes)
        for name, cases in (("comparison", twins), ("chosen_ranks", _without_ranks(twins))):
            if name in experiments:
                experiments[name] |= cases
    return experiments


def _is_small(setting: str, truth: str) -> bool:
    return setting in SMALL_SETTINGS and truth not in (FREE, PLANTED)


def monte_carlo_study(
    tables: str | Sequence[str] = "small",
    replications: int | None = None,
    seed: int = 1,
    noise: str = "unit",
    n_jobs: int = -1,
    scheduler: str | None = None,
    *,
    look_alikes: Mapping[str, np.ndarray] | None = None,
    refresh: bool = False,
) -> MonteCarloStudy:
    """Run some of the simulation tables, with checkpoints in the cache.

    Parameters
    ----------
    tables, replications, seed, noise, n_jobs, scheduler
        The parameters of the ``monte_carlo`` notebook.
    look_alikes : mapping, optional
        Real series by name. Their sign-flipped nulls join the comparison.
    refresh : bool
        Compute again what the checkpoints hold.

    Returns
    -------
    MonteCarloStudy
    """
    experiments = choose_experiments(tables, noise, look_alikes)
    small = as_list(tables) == ["small"]
    check = experiments.get("power", {}).get(NOISE_CHECK)
    by_noise = (
        {each: replace(check, design=replace(check.design, noise=each)) for each in NOISE_DESIGNS} if check else {}
    )

    def count(table: str) -> int:
        if replications is not None:
            return replications
        if small:
            return SMALL_REPLICATIONS
        if table == "chosen_ranks":
            return _CHOSEN_REPLICATIONS
        return paper.REPLICATIONS if table in paper.TABLES else COMPARISON_REPLICATIONS

    wanted: dict[int, list[Case]] = {}
    for name, experiment in experiments.items():
        wanted.setdefault(count(name), []).extend(
            [*experiment.values(), *(by_noise.values() if name == "power" else [])]
        )
    options: dict[str, Any] = {
        "n_jobs": n_jobs,
        "scheduler": scheduler,
        "checkpoints": cache_folder("monte_carlo"),
        "refresh": refresh,
    }
    done = {case: runs for n, cases in wanted.items() for case, runs in run_cases(cases, n, seed, **options).items()}
    records = {name: {key: done[case] for key, case in cases.items()} for name, cases in experiments.items()}
    return MonteCarloStudy(records, {each: done[case] for each, case in by_noise.items()}, seed, noise, experiments)

"""How the portfolio verdicts move with the specification and the window."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from kofm_apps._retired.portfolios.study import PortfolioStudy
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections.grid import choice_table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.specifications import SpecificationGrid, specification_grid
from kofm_apps.inference.windows import WindowScan, expanding_windows, rolling_windows
from kofm_apps.simulation._robustness.windows import window_schedule, window_sentences


@dataclass(frozen=True, eq=False)
class Fragility:
    """The specification grid, and each series' rolling and expanding windows."""

    grid: SpecificationGrid
    rolling: dict[str, WindowScan]
    expanding: dict[str, WindowScan]

    def choice_table(self) -> Table:
        """Tabulate the share of specifications that reject, by choice."""
        return choice_table(self.grid)

    def window_sentences(self) -> str:
        """Count each series' rejections over the windows."""
        return window_sentences(self.rolling, self.expanding)

    def to_dict(self) -> dict[str, Any]:
        """Return all three as plain data."""
        windows = {name: [self.rolling[name].to_dict(), self.expanding[name].to_dict()] for name in self.rolling}
        return {"specifications": self.grid.to_dict(), "windows": windows}


def portfolio_fragility(study: PortfolioStudy, n_jobs: int = -1) -> Fragility:
    """Vary the ranks, k*, centring, factor model, vintage and window of a portfolio study.

    Parameters
    ----------
    study : PortfolioStudy
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    Fragility
    """
    data = study.data
    options: dict[str, Any] = {"alpha": next(iter(study.tests.values())).alpha, "n_jobs": n_jobs}
    ranks = merged_ranks_to_try(study.by_rank, study.tests)
    models = {"nothing": None} | data.factor_models
    grid = specification_grid(data.named_returns | data.vintages, ranks, factor_models=models, **options)

    length, step = window_schedule(len(data.first), max(ranks))
    if not length:
        return Fragility(grid, {}, {})
    analyses = study.analyses.items()
    return Fragility(
        grid,
        {name: rolling_windows(each.y, length, each.ranks, step=step, **options) for name, each in analyses},
        {name: expanding_windows(each.y, length, each.ranks, step=step, **options) for name, each in analyses},
    )


def merged_ranks_to_try(scanned: Iterable[int], tests: Mapping[str, KroneckerResult]) -> list[int]:
    """Return the values of r_V in a scan of ranks, with those of the tests themselves."""
    return sorted({*scanned, *(test.hypothesis.merged_rank for test in tests.values())})

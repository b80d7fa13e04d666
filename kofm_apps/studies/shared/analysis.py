"""What the studies do to a series before they test it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod

import xarray as xr

from data_loaders import DataWarning
from data_loaders._base.labels import diagonal
from data_loaders._base.notes import without_missing_cells
from kofm_apps._typing import RanksLike
from kofm_apps.errors import KofmWarning, ParameterError
from kofm_apps.models.imputation import impute
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.models.ranks import check_ranks


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back our own warnings, for a report that prints the same notes in their place."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KofmWarning)
        warnings.simplefilter("ignore", DataWarning)
        yield


def lacks_only_its_diagonal(y: xr.DataArray) -> bool:
    """Tell a table of flows: the cells that repeat a label are missing in every period, and no others in any."""
    holes = y.isnull().values
    return bool((holes == holes[0]).all() and diagonal(holes[0], [list(y.get_index(dim)) for dim in y.dims[1:]]))


def completed(y: xr.DataArray, missing: str, ranks: RanksLike) -> tuple[xr.DataArray, list[str]]:
    """Fill a flow table's diagonal, and other missing cells if `missing` asks. Also return notes on what was filled."""
    if missing not in ("error", "impute"):
        raise ParameterError(f"missing must be error or impute; got {missing!r}.")
    if not y.isnull().any() or (missing == "error" and not lacks_only_its_diagonal(y)):
        return y, []
    merged_rank = None
    if not chosen_method(ranks):
        names = [str(dim) for dim in y.dims[1:]]
        merged_rank = prod(check_ranks(ranks, y.shape[1:], names))
    with quietly():
        done = impute(y, merged_rank)
    gaps = done.to_frame().sort_values("filled", ascending=False, kind="stable")
    gaps = gaps[gaps["filled"] < len(done.y)]
    worst = "; ".join(f"{cell}: {gap['filled']}, {gap['first']} to {gap['last']}" for cell, gap in gaps[:5].iterrows())
    filled = done.y.copy(deep=False)
    filled.attrs = without_missing_cells(filled.attrs, int(y.isnull().sum()))
    return filled, [f"{done.sentence()} The most are in {worst}." if worst else done.sentence(), *done.notes]

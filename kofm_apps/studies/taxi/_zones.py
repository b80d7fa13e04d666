"""The Kronecker fit in terms of the city: which zones weigh most, where they lie, and which have no trips."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from kofm_apps._typing import Array
from kofm_apps._words import listing
from kofm_apps.exhibits._signs import exhibit_signs
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.exhibits.plots import panels
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.studies.taxi.data import TaxiData

TOP_ZONES = 3


def loading_table(data: TaxiData, rules: Mapping[str, KroneckerResult]) -> Table:
    """Name the zones at both ends of each factor."""
    rows = []
    for name, rule in rules.items():
        for mode, loading in zip(("Pick-up", "Drop-off"), rule.loadings, strict=False):
            for number, (_, column) in enumerate(_signed(loading).items(), start=1):
                highest = column[column > 0.01].nlargest(TOP_ZONES)
                negative = column[column < -0.01].nsmallest(TOP_ZONES)
                rows.append([name, f"{mode} {number}", _named(data, highest), _named(data, negative)])
    return Table(pd.DataFrame(rows, columns=["Series", "Factor", "Highest loadings", "Negative loadings"]))


def map_figure(data: TaxiData, rule: KroneckerResult) -> Figure:
    """Draw one series' first two pick-up and drop-off factors on the zones' outlines."""
    shapes = data.shapes
    assert shapes is not None
    columns = {}
    for loading in rule.loadings[:2]:
        mode = words(loading.dims[0]).capitalize()
        first_two = _signed(loading).iloc[:, :2]
        for number, (_, column) in enumerate(first_two.items(), start=1):
            columns[f"{mode} factor {number}"] = column[column.index.isin(shapes.index)]
    figure, axes = panels(len(columns), columns=4, height=4.2)
    limit = max(np.abs(column.to_numpy()).max(initial=1e-9) for column in columns.values())
    for ax, (title, column) in zip(axes, columns.items(), strict=True):
        rings = [ring for zone in column.index for ring in shapes[zone]]
        values = [value for zone, value in column.items() for _ in shapes[zone]]
        style: dict[str, Any] = {"cmap": "RdBu_r", "clim": (-limit, limit), "edgecolors": "0.4", "linewidths": 0.3}
        zones = PolyCollection(rings, array=values, **style)
        ax.add_collection(zones)
        ax.autoscale()
        ax.set(title=title, aspect="equal")
        ax.set_axis_off()
    figure.colorbar(zones, ax=axes, label="Loading", shrink=0.7)
    return figure


def empty_fibres(data: TaxiData, rules: Mapping[str, KroneckerResult]) -> str:
    """Count the empty fibres, and name the zones that are behind them."""
    lines = []
    for name, test in rules.items():
        along = words(test.hypothesis.mode_names[test.fibre_mode - 1])
        line = f"- {name}, empty fibres along {along}: {test.empty_fibres:,} of {test.fibres:,}."
        empty = pd.Series(test.fibre_is_empty.ravel(), pd.MultiIndex.from_product(test.fibre_labels))
        for mode in ("pickup", "dropoff"):
            if mode not in empty.index.names:
                continue
            shares = empty.groupby(level=mode).mean()
            zones = [markdown(data.zone(zone)) for zone in shares.index[shares > 0.9]]
            if len(zones) > 5:
                zones = [*zones[:5], f"{len(zones) - 5} more"]
            if zones:
                line += f" They include all or nearly all with {words(mode)} in {listing(zones)}."
        lines.append(line)
    return "\n".join(lines)


def _named(data: TaxiData, loadings: pd.Series) -> str:
    named = [f"{data.zone(zone)} {value:.2f}" for zone, value in loadings.items()]
    return "; ".join(named).replace(" -0", " −0")


def _signed(loading: Array) -> pd.DataFrame:
    return xr.DataArray(loading).to_pandas() * exhibit_signs(np.asarray(loading))

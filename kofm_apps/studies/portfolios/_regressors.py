"""The market and the factors that go with a set of portfolios."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from data_loaders import DataError, DownloadError, SheetError, UnitsError, load_factors, load_market
from data_loaders._base.aliases import Source
from data_loaders._base.finance import typical_size
from data_loaders._base.kinds import DIVIDENDS, KIND, SMB
from data_loaders._base.remedies import renamed, setting
from data_loaders.french import ABROAD, US, is_library_name, regional_factors
from kofm_apps.errors import ParameterError
from kofm_apps.studies.shared.analysis import quietly

FACTOR_MODELS = {"capm": [], "ff3": ["SMB", "HML"], "ff5": ["SMB", "HML", "RMW", "CMA"]}
FACTOR_FILES = {"ff3": "F-F_Research_Data_Factors", "ff5": "F-F_Research_Data_5_Factors_2x3"}

Loaded = TypeVar("Loaded")
Alternatives = dict[str, pd.Series | pd.DataFrame]


@dataclass(frozen=True)
class Reading:
    """The parameters that say how to read the user's own files. Each is passed on only where it can apply.

    `calls` gathers what was loaded, each with the arguments that turned out to fit.
    """

    dayfirst: bool | None
    decimal: str | None
    units: tuple[str | None, ...]
    sheet: str | None
    of_market: bool = False
    calls: list[tuple[Any, partial]] = field(default_factory=list)

    def load(self, loader: Callable[..., Loaded], source: Source | list[Source], **options: object) -> Loaded:
        """Call a loader. Its warnings are in its notes too, which the report prints."""
        load = partial(loader, source, dayfirst=self.dayfirst, decimal=self.decimal, **options)
        *first, last = (None,) if is_library_name(source) else self.units
        own_names = {"units": "market_units", "sheet": "market_sheet", "excess": "market_excess"}
        own_names = own_names if self.of_market else {}
        with quietly(), renamed(**own_names):
            for units in first:
                with suppress(UnitsError):
                    return self._from_its_sheet(partial(load, units=units))
            return self._from_its_sheet(partial(load, units=last))

    def _from_its_sheet(self, load: partial[Loaded]) -> Loaded:
        try:
            loaded = load()
        except SheetError:
            if self.sheet is None:
                raise
            load = partial(load, sheet=self.sheet)
            loaded = load()
        self.calls.append((loaded, load))
        return loaded


def units_to_try(units: str | None, *, stated: bool) -> tuple[str | None, ...]:
    """Order the readings of a file, given the `units` that are `stated` for it or only for the portfolios beside it.

    One parameter serves several files, so a file that cannot be in those units keeps its own.
    """
    if units == "fraction":
        return (units, None)
    if units == "percent" and not stated:
        return (None, units)
    return (units,)


@dataclass(eq=False)
class Regressors:
    """The market's return, the regressors of each factor model that the inputs allow, and the inputs' records.

    `alternatives` give the residuals that are tested, and `pricing` the alphas: excess returns on both sides.
    """

    market: pd.Series
    records: list[dict[str, Any]]
    alternatives: Alternatives
    pricing: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, table: pd.DataFrame) -> None:
        """Take from a table of factors the models that are still lacking, and FF3 if it had to borrow its SMB."""
        if "RF" not in table or table.attrs["frequency"] != self.market.attrs["frequency"]:
            return
        excess = self.market if self.market.attrs.get(KIND) == "excess" else self.market - table["RF"]
        about = {name: self.market.attrs[name] for name in (DIVIDENDS,) if name in self.market.attrs}
        has_better_smb = self.borrows_smb and SMB not in table.attrs
        for model, names in FACTOR_MODELS.items():
            if not set(names) <= set(table):
                continue
            regressors = pd.concat([excess.rename("Mkt-RF"), table[[*names, "RF"]]], axis=1)
            regressors.attrs = about | {name: table.attrs[name] for name in (SMB,) if name in table.attrs}
            is_better = model == "ff3" and has_better_smb
            if is_better or model not in self.alternatives:
                self.alternatives[model] = regressors
            if (is_better or model not in self.pricing) and (not about or "Mkt-RF" in table):
                self.pricing[model] = table[list(regressors)] if about else regressors

    @property
    def borrows_smb(self) -> bool:
        """Whether FF3 has the five-factor model's SMB, which is another series than its own."""
        return "ff3" in self.alternatives and SMB in self.alternatives["ff3"].attrs


def load_regressors(
    y: xr.DataArray,
    market: Source,
    factors: Source | None,
    factor_model: str,
    reading: Reading,
    market_options: dict[str, Any],
    *,
    five_factors: Source | None,
    refresh: bool,
) -> Regressors:
    """Load the market, and the factors that go with the portfolios `y`."""
    frequency = y.attrs["frequency"]
    window = {"start": y.indexes["time"][0], "end": y.indexes["time"][-1]}
    downloads = factors is None and _is_word(market, "french", "nyse")
    parameter = "market"
    if _is_word(market, "french"):
        if factors is not None or factor_model != "capm":
            parameter = "factors"
        market = _library_factors(y, factor_model) if factors is None else factors
    index = reading.load(load_market, market, frequency=frequency, refresh=refresh, **window, **market_options)
    _check_units(y, index)
    found = Regressors(index, [_record(parameter, index, y)], {"capm": index})

    source = factors
    has_rate = index.attrs["kind"] == "Mkt-RF + RF" or "beside" in index.attrs
    if factors is None and has_rate and (factor_model == "capm" or "beside" not in index.attrs):
        source = market
    else:
        parameter = "factors"
    if source is None and factor_model != "capm":
        source = _library_factors(y, factor_model)
    if source is not None:
        table = reading.load(load_factors, source, refresh=refresh and source is not market, **window)
        found.add(table)
        found.records.append(_record(parameter, table, y))
        if factor_model not in found.alternatives:
            raise ParameterError(
                f"{factor_model} needs {frequency} {', '.join(FACTOR_MODELS[factor_model])}, RF; "
                f"{table.attrs['source']} has {table.attrs['frequency']} {', '.join(table)}. Pass a file that has "
                "them as factors."
            )
    if found.borrows_smb:
        has_factors = index.attrs["kind"] == "Mkt-RF + RF" and market is not source
        if has_factors or downloads:
            with suppress(DataError, ParameterError):
                table = reading.load(load_factors, market if has_factors else _library_factors(y, "ff3"), **window)
                found.add(table)
                found.records += [] if found.borrows_smb else [_record("factors", table, y)]
    if found.borrows_smb:
        found.notes.append("FF3 uses the five-factor model's SMB, which is another series than its own.")
    if (y.attrs.get(KIND) == "excess") != (index.attrs.get(KIND) == "excess") and "capm" in found.pricing:
        found.alternatives["capm"] = found.pricing["capm"]  # only one side has the rate, so it has to be subtracted
    if KIND not in index.attrs and found.pricing:
        found.notes.append(
            f"{index.attrs['source']} does not say whether the risk-free rate is subtracted from the market, so it is "
            f"subtracted now. If it already was, set {setting(market_excess=True)}."
        )

    if five_factors is None or "ff5" in found.alternatives:
        return found
    options = window | {"refresh": refresh}
    if not _is_word(five_factors, "french"):
        _add_five(found, reading.load(load_factors, five_factors, **options), y)
    elif downloads and y.attrs["origin"] != "package":
        try:
            _add_five(found, reading.load(load_factors, _library_factors(y, "ff5"), **options), y)
        except (DataError, ParameterError) as error:
            cause = "cannot be downloaded" if isinstance(error, DownloadError) else "do not cover these portfolios"
            found.notes.append(f"French's five factors {cause}, so the report goes on without that file.")
    return found


def _add_five(found: Regressors, table: pd.DataFrame, y: xr.DataArray) -> None:
    found.add(table)
    if "ff5" not in found.alternatives:
        raise ParameterError(
            f"five_factors needs {y.attrs['frequency']} {', '.join(FACTOR_MODELS['ff5'])}, RF; {table.attrs['source']} "
            f"has {table.attrs['frequency']} {', '.join(table)}. Pass a file that has them, or "
            f"{setting(five_factors=None)}."
        )
    found.records.append(_record("five_factors", table, y))


def _is_word(source: object, *words: str) -> bool:
    return isinstance(source, str) and source.lower() in words


def _library_factors(y: xr.DataArray, factor_model: str) -> str:
    """Name the file of French's that has the portfolios' own market and factors."""
    if y.attrs["origin"] == "package" and factor_model != "ff5":
        return "example"
    frequency = y.attrs["frequency"]
    region = y.attrs.get("region", US)
    if region == US:
        return FACTOR_FILES.get(factor_model, FACTOR_FILES["ff3"]) + ("_daily" if frequency == "daily" else "")
    name = regional_factors(region, 5 if factor_model == "ff5" else 3, frequency)
    if name is None:
        cause = "its name does not say where" if region == ABROAD else f"French has no {frequency} factors for it"
        raise ParameterError(
            f"{y.attrs['source']} holds portfolios from outside the US, and {cause}. Pass their own factors, by a "
            f"file or a library name, as in {setting(factors='Europe_3_Factors')}."
        )
    return name


def _record(parameter: str, regressor: pd.Series | pd.DataFrame, y: xr.DataArray) -> dict[str, Any]:
    """Describe an input, and say so if it may be from another region than the portfolios."""
    record = {"parameter": parameter} | regressor.attrs
    own = y.attrs.get("region")
    other = record.get("region")
    if own is None or own == other or (own == US and other is None):
        return record
    stated = f"is {other}" if other else "is not stated"
    note = f"Its region {stated}, and that of the portfolios is {own}. Check that they belong together."
    return record | {"notes": f"{record['notes']} {note}".strip()}


def _check_units(y: xr.DataArray, index: pd.Series) -> None:
    ours = typical_size(y.values)
    theirs = typical_size(index.to_numpy())
    if ours > 25 * theirs or theirs > 25 * ours:
        raise ParameterError(
            f"The portfolios and the market differ in units: as read, their typical returns are {ours:.2g}% and "
            f"{theirs:.2g}%. Say what each file holds, as in {setting(units='fraction')} and "
            f"{setting(market_units='percent')}."
        )

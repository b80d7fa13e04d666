"""The regressions on the market and the factors, with their alphas, as tables and Markdown."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps._words import listing
from kofm_apps.exhibits.markup import markdown
from kofm_apps.models.capm import CapmResult
from kofm_apps.studies.portfolios._alphas import LEVEL, NO_ALPHAS, Priced
from kofm_apps.studies.portfolios._regressors import FACTOR_MODELS
from kofm_apps.studies.portfolios.replication import is_papers_market

MODEL_NAMES = {"capm": "the CAPM", "ff3": "the three-factor model", "ff5": "the five-factor model"}


def market_betas(fits: Mapping[str, CapmResult]) -> dict[str, xr.DataArray]:
    """Return each weighting's betas on the first factor, which is the market."""
    return {
        name: xr.DataArray(fit.betas).isel(factor=0, drop=True, missing_dims="ignore") for name, fit in fits.items()
    }


def regression_sentences(fits: Mapping[str, CapmResult], market: pd.Series) -> str:
    """Describe the regressions that give the residual series, and say if the market lacks dividends."""
    fit = next(iter(fits.values()))
    shares = [f"{np.median(each.r_squared):.0%} ({markdown(name.lower())})" for name, each in fits.items()]
    text = (
        f"The residuals are those of {_model_name(fit)}, which explains {listing(shares)} of the median portfolio's "
        "variance."
    )
    if fit.excess:
        text += " Returns are in excess of the risk-free rate."
    else:
        text += " As in the paper, no risk-free rate is subtracted for them."
    text += f" Standard errors are Newey and West's, with {fit.hac_lags} lags."
    if is_papers_market(market):
        return (
            f"{text} The NYSE Composite leaves out dividends, while the portfolios include them, so intercepts "
            "against it are not alphas."
        )
    if market.attrs.get("dividends") == "left out":
        return (
            f"{text} The market is taken to be a price index. Such an index, like the NYSE Composite, leaves out "
            "dividends, so intercepts against it are not alphas."
        )
    return text


def alpha_sentences(priced: Priced, market: pd.Series) -> str:
    """Say which factor models the GRS test rejects, or why there is no such test."""
    if not priced:
        return NO_ALPHAS
    sentences = []
    if market.attrs.get("dividends") == "left out":
        sentences.append("The alphas therefore use the factor file's own market.")
    tested = {key: fit for key, fit in priced.items() if fit.grs.applies}
    rejected = [key for key, fit in tested.items() if fit.grs.p_value <= LEVEL]
    if tested:
        sentences.append(
            f"At 5%, the GRS test rejects that all alphas are zero in {len(rejected) or 'none'} of its "
            f"{len(tested)} {'case' if len(tested) == 1 else 'cases'} ([Table](#table-alphas)). That is a question "
            "about mean returns; the tests below are about how returns move together."
        )
    reasons = {fit.grs.sentence(): None for fit in priced.values() if not fit.grs.applies}
    if reasons:
        first = markdown(next(iter(reasons)))
        sentences.append(first.replace("does not apply", "does not apply to the others") if tested else first)
    return " ".join(sentences)


def _model_name(fit: CapmResult) -> str:
    first, *others = fit.factor_names
    for model, names in FACTOR_MODELS.items():
        if others == names and first in ("market", "Mkt-RF"):
            return MODEL_NAMES[model]
    return f"a regression on {markdown(listing(fit.factor_names))}"

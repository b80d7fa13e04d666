"""A fit with the signs that exhibits give it."""

from dataclasses import replace
from functools import reduce

import numpy as np

from kofm_apps.exhibits._signs import exhibit_signs
from kofm_apps.models._fits.fitted import Fitted


def oriented(fitted: Fitted) -> Fitted:
    """Turn over the columns that `exhibit_signs` asks to, and their factors with them."""
    loading = fitted.loading
    lengths = [loading.shape[k - 1] for k in loading.merged] if len(loading.parts) == 1 else None
    of_bases = {k: exhibit_signs(basis) for k, basis in enumerate(loading.bases) if basis is not None}
    of_parts = [exhibit_signs(part, lengths) for part in loading.parts]
    bases = [None if basis is None else basis * of_bases[k] for k, basis in enumerate(loading.bases)]
    parts = [part * signs for part, signs in zip(loading.parts, of_parts, strict=True)]
    by_axis = list(of_bases.values())
    if parts:
        by_axis.append(np.prod(of_parts, axis=0))
    factors = fitted.factors * reduce(np.multiply.outer, by_axis)
    return replace(fitted, loading=replace(loading, bases=bases, parts=parts), factors=factors)

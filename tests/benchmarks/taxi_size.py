"""Generated counts of the paper's taxi size."""

import numpy as np

SHAPE = (1260, 69, 69, 24)


def write_counts(path, periods=SHAPE[0]):
    """Write Poisson counts with two factors a mode and a decay with distance, about 200,000 trips a day."""
    rng = np.random.default_rng(0)
    pickup, dropoff, hour = (rng.gamma(1.0, size=(d, 2)) for d in SHAPE[1:])
    nearness = np.exp(-np.abs(np.subtract.outer(range(69), range(69))) / 40)[..., None]
    counts = np.lib.format.open_memmap(path, "w+", np.uint16, (periods, *SHAPE[1:]))
    factors = np.zeros((2, 2, 2))
    for t in range(periods):
        factors = 0.7 * factors + rng.normal(0, 0.3, factors.shape)
        mean = np.einsum("abc,ia,jb,kc->ijk", np.exp(factors), pickup, dropoff, hour, optimize=True)
        counts[t] = rng.poisson(0.35 * mean * nearness)
    counts.flush()

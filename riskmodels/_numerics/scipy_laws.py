"""scipy's counterparts of the plain laws, for the methods that a run does not need."""

from typing import Any

import numpy as np
from scipy import stats

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.plain_laws import TwoExponentials


class _TwoExponentials(stats.rv_continuous):  # type: ignore[misc]
    def _sf(self, x: Floats, weight: float, ratio: float) -> Floats:
        return TwoExponentials(weight, ratio).sf(x)

    def _cdf(self, x: Floats, weight: float, ratio: float) -> Floats:
        return TwoExponentials(weight, ratio).cdf(x)

    def _pdf(self, x: Floats, weight: float, ratio: float) -> Floats:
        return np.exp(TwoExponentials(weight, ratio).logpdf(x))

    def _ppf(self, q: Floats, weight: float, ratio: float) -> Floats:
        return TwoExponentials(weight, ratio).ppf(q)


def named(name: str) -> Any:
    if name == TwoExponentials.name:
        return _TwoExponentials(a=0, name=name)
    return getattr(stats, name)

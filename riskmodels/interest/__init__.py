"""Interest, for all the models.

D(s, u) is the value at time s of 1 paid u years later. It is deterministic, except under
Ho-Lee-Merton and Vasicek interest, where its logarithm is normal.
"""

from riskmodels.interest._base import Interest
from riskmodels.interest._base import squeezed as squeezed
from riskmodels.interest._curves import Curve, Flat, ForceFunction, StartDependent
from riskmodels.interest._random import HoLee, Vasicek

__all__ = ["Curve", "Flat", "ForceFunction", "HoLee", "Interest", "StartDependent", "Vasicek"]

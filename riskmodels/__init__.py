"""Claim numbers, present values and ruin for non-life books, from raw extracts.

Describe a book with `Portfolio`. Then `check` its records, `fit` its models, or `run` it and
publish the tables, which `open_run` reads back. The models also work alone: see `markov`, `renewal`
and `ruin`. Everything loads on first use, so importing this package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskmodels._api.checking import RecordCheck, check
    from riskmodels._api.fitting import FittedModels, fit
    from riskmodels._api.running import Run, open_run, run
    from riskmodels._settings.portfolio import Portfolio

__version__ = "0.2.0"
__all__ = ["FittedModels", "Portfolio", "RecordCheck", "Run", "check", "fit", "open_run", "run"]

_HOMES = {
    "Portfolio": "_settings.portfolio",
    **dict.fromkeys(("RecordCheck", "check"), "_api.checking"),
    **dict.fromkeys(("FittedModels", "fit"), "_api.fitting"),
    **dict.fromkeys(("Run", "open_run", "run"), "_api.running"),
}
_MODULES = ("errors", "interest", "loss", "markov", "renewal", "ruin", "sizes")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES, "__version__"})

"""The two classes of the delayed-claims model: how often, how large and how late."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.costs import Costs
from riskmodels._estimation.severity.inflation import restated
from riskmodels._estimation.severity.laws import fit_whole
from riskmodels._estimation.severity.sizes import Sample, by_moments, with_limit
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Floats
from riskmodels._settings.sections import Estimation
from riskmodels._text import suggest
from riskmodels.errors import InputError, ModelError
from riskmodels.sizes import ClaimSize

# The evidence that they are fitted to.
CLASS_TABLES = ("event_delays", "event_sizes")


@dataclass(frozen=True)
class ClassFit:
    name: str
    events: int
    events_per_claim: float  # over all the book's claims
    by_claim_share: float
    delays: tuple[Floats, Floats]  # in days, and their shares
    size: ClaimSize | None  # None where no such claim has cost anything
    by_size: ClaimSize | None


def known_classes(delays: pl.DataFrame, first_class: list[str]) -> list[str]:
    """The classes with which events begin. It is an InputError if `first_class` names another."""
    known = sorted(delays["claim_class"].unique())
    for name in first_class:
        if name not in known:
            raise InputError(
                f"ruin.first_class: no event begins with a claim of class {name}; "
                f"{suggest(name, known)}"
            )
    return known


def fit_classes(
    evidence: Evidence, first_class: list[str], costs: Costs, settings: Estimation
) -> list[ClassFit]:
    """The classes named in `first_class` as one, and the rest as the other.

    Raises ModelError, with the reason, if the records have no two classes.
    """
    delays = evidence["event_delays"]
    if delays.is_empty():
        raise ModelError("It needs claims with loss_date and claim_class columns")
    known = known_classes(delays, first_class)
    first = first_class or known[:1]
    if len(known) > 2 and not first_class:
        raise ModelError(
            f"The claims have {len(known)} classes. List some in ruin.first_class; the rest form "
            "the second"
        )
    sizes = with_limit(
        restated(evidence["event_sizes"], "claims", costs.inflation_rate, costs.level),
        settings,
    )
    fits = []
    for names in (first, [name for name in known if name not in first]):
        own, own_sizes = (
            table.filter(pl.col("claim_class").is_in(names)) for table in (delays, sizes)
        )
        late, events = own.drop_nulls("delay_days"), floats(own, "events").sum()
        counts = floats(late, "events")
        fits.append(
            ClassFit(
                ", ".join(names) or "(none)",
                int(events),
                float(events / floats(delays, "claims").sum()),
                float(counts.sum() / max(events, 1)),
                (floats(late, "delay_days"), counts / max(counts.sum(), 1)),
                *(_size(own_sizes.filter(is_by_claim=kind), settings) for kind in (False, True)),
            )
        )
    return fits


def _size(sizes: pl.DataFrame, settings: Estimation) -> ClaimSize | None:
    sample = Sample(sizes, settings)
    if not sample.paid_claims:
        return None
    if whole := fit_whole(sizes, settings):
        return whole.sizes.size
    fit = by_moments(sample, sample.mean, float(np.square(sample.sd / sample.mean)))
    return fit.size(fit.balance(sample.mean))

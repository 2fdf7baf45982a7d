"""The sum of independent totals: atom by atom while there are few, else by transform."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import MAX_ATOMS, Knots, from_atoms, from_transform, merged
from riskmodels._numerics.arrays import Floats


def add_independent(parts: Sequence[Knots]) -> Knots:
    if len(parts) == 1:
        return parts[0]
    tolerance = max(part.tolerance for part in parts)
    if all(part.is_discrete for part in parts) and (exact := _discrete_sum(parts)):
        return from_atoms(*exact, tolerance)
    known = min(len(part.cumulants) for part in parts)
    # Each part is shifted to start at zero, so that no transform underflows.
    trimmed = [_without_empty_start(part) for part in parts]
    least = sum(float(part.amounts[0]) for part in trimmed)
    chances = [float(part.survival_at(part.amounts[0])) for part in trimmed]
    bulk = np.array(
        [
            p.own_moments(float(p.quantiles(np.array(c / 1000))))
            for p, c in zip(trimmed, chances, strict=True)
        ]
    )
    total = from_transform(
        lambda grid: np.sum([part.log_transform(grid) for part in trimmed], axis=0),
        Outline(
            1 - float(np.prod(1 - np.array(chances))),
            bulk[:, 0].sum() - least,
            float(np.linalg.norm(bulk[:, 1])),
        ),
        np.sum([part.cumulants[:known] for part in parts], axis=0),
        min(part.tail_index for part in parts),
        tolerance,
        least,
    )
    accuracy = replace(
        total.accuracy,
        inversion_error=max(part.accuracy.inversion_error for part in [total, *parts]),
        tail_mass=sum(part.accuracy.tail_mass for part in [total, *parts]),
    )
    return replace(total, accuracy=accuracy)


def _without_empty_start(loss: Knots) -> Knots:
    first = max(int(np.count_nonzero(loss.survival >= 1 - 1e-13)) - 1, 0)
    return replace(loss, amounts=loss.amounts[first:], survival=loss.survival[first:])


def _discrete_sum(parts: Sequence[Knots]) -> tuple[Floats, Floats] | None:
    amounts, masses = parts[0].atoms
    for more_amounts, more_masses in (part.atoms for part in parts[1:]):
        if len(amounts) * len(more_amounts) > 20 * MAX_ATOMS:
            return None
        amounts, masses = merged(
            np.add.outer(amounts, more_amounts).ravel(), np.outer(masses, more_masses).ravel()
        )
    return amounts, masses

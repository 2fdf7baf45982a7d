"""The distribution of the total reward: atom by atom while there are few, else by transform."""

from dataclasses import dataclass, replace

import numpy as np

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import (
    MAX_ATOMS,
    Knots,
    from_atoms,
    from_transform,
    merged,
    warn_unless_accurate,
)
from riskmodels._aggregate.lattice import graininess
from riskmodels._aggregate.tails import finite_order, without_tail
from riskmodels._aggregate.transform import Grid, size_transforms
from riskmodels._numerics.arrays import Complexes, Floats, Integers
from riskmodels._solvers.markov.model import Model
from riskmodels._solvers.markov.moments import total_cumulants


@dataclass(frozen=True)
class _Moves:
    """The possible moves of one step, in order of their origin, with payments in start money."""

    origin: Integers
    target: Integers
    chance: Floats
    fixed: Floats
    counts: Floats
    scales: Floats

    def sum_by_origin(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.origin, prepend=-1)))


class Transform:
    """The transform of the total's excess over `least`, for each starting state.

    Each move is charged what it adds to the least total still possible. That is never negative,
    whatever the signs of the rewards, and keeps the atom at the least total exact.
    """

    def __init__(self, model: Model, horizon: int, start: int) -> None:
        self._size, self.least = model.sizes, np.zeros(model.states)
        self.backwards: list[_Moves] = []
        discounts = model.interest.discount(np.arange(horizon + 1), start)
        for number in reversed(range(horizon)):
            step = model.step(start, number)
            i, j = np.nonzero(step.probabilities)
            totals = (
                discounts[number] * step.due[i]
                + discounts[number + 1] * step.fixed[i, j]
                + self.least[j]
            )
            self.least = np.minimum.reduceat(totals, np.flatnonzero(np.diff(i, prepend=-1)))
            extra = totals - self.least[i]
            extra[extra < 1e-13 * np.abs(totals).max()] = 0
            scales = discounts[number + 1] * step.scales[i, j] * (step.counts[i, j] > 0)
            self.backwards.append(
                _Moves(i, j, step.probabilities[i, j], extra, step.counts[i, j], scales)
            )

    def at(self, grid: Grid) -> Complexes:
        """The Laplace transform of the excess at the grid's points: (states, grid.count)."""
        scales = np.unique(np.concatenate([moves.scales for moves in self.backwards]))
        sizes = 1 + size_transforms(self._size, scales, grid)[0] if self._size else np.ones((1, 1))
        values = np.ones((len(self.least), grid.count), dtype=complex)
        for moves in self.backwards:
            payments = np.column_stack(
                [moves.fixed, moves.counts, np.searchsorted(scales, moves.scales)]
            )
            kinds, kind = np.unique(payments, axis=0, return_inverse=True)
            paid = (
                np.exp(-kinds[:, :1] * grid.points)
                * sizes[kinds[:, 2].astype(int)] ** kinds[:, 1:2]
            )
            values = moves.sum_by_origin(moves.chance[:, None] * paid[kind] * values[moves.target])
        return values

    def chance_of_least(self) -> Floats:
        """The chance that the total is the least possible, for each starting state."""
        nil = 1 - self._size.survival(0) if self._size else 1.0
        chances: Floats = np.ones(len(self.least))
        for moves in self.backwards:
            is_free = (moves.fixed == 0) * nil ** (moves.counts * (moves.scales > 0))
            chances = moves.sum_by_origin(moves.chance * is_free * chances[moves.target])
        return chances

    def atoms(self, state: int) -> tuple[Floats, Floats] | None:
        """Every possible total and its chance, or None if there are too many."""
        reached: dict[int, tuple[Floats, Floats]] = {state: (np.zeros(1), np.ones(1))}
        for moves in reversed(self.backwards):
            arrivals: dict[int, list[tuple[Floats, Floats]]] = {}
            for m in np.flatnonzero(np.isin(moves.origin, list(reached))):
                amounts, masses = reached[moves.origin[m]]
                arrivals.setdefault(moves.target[m], []).append(
                    (amounts + moves.fixed[m], masses * moves.chance[m])
                )
            reached = {
                target: merged(*np.concatenate(parts, axis=1)) for target, parts in arrivals.items()
            }
            if sum(len(amounts) for amounts, _ in reached.values()) > MAX_ATOMS:
                return None
        amounts, masses = np.concatenate(list(reached.values()), axis=1)
        return amounts + self.least[state], masses


def total_distribution(
    model: Model, horizon: int, state: int, start: int, tolerance: float
) -> Knots:
    """The law of the total over `horizon` steps, from one state at time `start`."""
    transform, size = Transform(model, horizon, start), model.sizes
    if (size is None or not horizon) and (atoms := transform.atoms(state)):
        return from_atoms(*atoms, tolerance)

    def cumulants(of: Model, order: int) -> Floats:
        return total_cumulants(of, order, horizon, start)[:, state]

    most_claims = sum(moves.counts.max() for moves in transform.backwards)
    mean, variance = cumulants(replace(model, sizes=size and without_tail(size, most_claims)), 2)
    scales, fixed = np.concatenate(
        [(moves.scales, moves.fixed) for moves in transform.backwards], axis=1
    )
    least = float(transform.least[state])
    with np.errstate(divide="ignore"):
        loss = from_transform(
            lambda grid: np.log(transform.at(grid)[state] + 1e-300),
            Outline(
                1 - transform.chance_of_least()[state],
                mean - least,
                np.sqrt(max(variance, 0)),
                graininess=graininess(size, scales, fixed),
            ),
            cumulants(model, finite_order(size, 4) if size else 4),
            size.tail_index if size else np.inf,
            tolerance,
            least,
        )
    return warn_unless_accurate(loss)

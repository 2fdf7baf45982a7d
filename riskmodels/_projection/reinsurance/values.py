"""The table reinsurance_values.

Layers and a quota share act claim by claim, so the models solve them as they do the gross claims.
Shared risk, and the tie between a stop loss and the rest, come from paths that are moved onto the
solved laws. So a treaty with no layers has the figures that follow from the gross ones.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from riskmodels._estimation.tables import from_rows
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.book import Book
from riskmodels._projection.reinsurance.paths import layer_paths
from riskmodels._projection.reinsurance.streams import Layers, Stream
from riskmodels._projection.risk import if_finite
from riskmodels._projection.totals import Total, book_totals
from riskmodels._projection.uncertainty import Frequencies
from riskmodels._projection.values import project_again
from riskmodels._projection.year_paths import PATHS
from riskmodels._settings.sections import Layer, Reinsurance
from riskmodels.loss import LossDistribution
from riskmodels.sizes import ClaimSize

LEVEL = 0.995
BASES = ("ceded", "net")
NOTHING = LossDistribution.from_atoms([0])
MEASURES = ("sd_cost", "value_at_risk", "tail_value_at_risk")
Row = dict[str, Any]
Key = tuple[str, str | None, int]  # model, segment and horizon


def reinsurance_values(
    book: Book,
    streams_by_model: Mapping[str, Sequence[Stream]],
    frequencies: Frequencies,
    gross: Sequence[Total],
    treaty: Reinsurance,
    seed: int,
) -> tuple[pl.DataFrame, list[Total]]:
    """The table, and the ceded and net totals that were solved for it."""
    layers = tuple(layer.terms for layer in treaty.layers)
    rows: list[Row] = []
    solved: list[Total] = []
    for model, streams in streams_by_model.items():
        laws = {"gross": {_key(total): total for total in gross if total.model == model}}
        for basis in BASES:
            totals = _solved(
                book, frequencies, model, streams, layers, treaty.quota_share, basis, seed
            )
            laws[basis], solved = {_key(total): total for total in totals}, solved + totals
        value = book.basis.first_year_value(model)
        rows += _rows(model, streams, laws, treaty, value, seed)
    return from_rows(rows).with_columns(level=LEVEL), solved


def _key(total: Total) -> Key:
    return total.model, total.segment, total.horizon_years


def _solved(
    book: Book,
    frequencies: Frequencies,
    model: str,
    streams: Sequence[Stream],
    layers: Layers,
    quota_share: float,
    basis: str,
    seed: int,
) -> list[Total]:
    """One side's totals before any stop loss, for the segments in which it pays anything."""
    own_layers = {stream.segment: stream.on_its_law(layers) for stream in streams}

    @cache
    def share(segment: str, size: ClaimSize) -> ClaimSize:
        return (size.ceded if basis == "ceded" else size.net)(own_layers[segment], quota_share)

    paying = [s.segment for s in streams if share(s.segment, s.sizes.size).moment(1) > 0]
    cells = [part for part in book.cells if part.model == model and part.segment in paying]
    shared = replace(book.basis, share=share)
    cells = project_again(book.estimates, cells, shared)
    return book_totals(book.estimates, cells, shared, seed, frequencies)


def _rows(
    model: str,
    streams: Sequence[Stream],
    laws: Mapping[str, Mapping[Key, Total]],
    treaty: Reinsurance,
    first_year_value: float,
    seed: int,
) -> Iterator[Row]:
    layers, quota = tuple(layer.terms for layer in treaty.layers), treaty.quota_share
    shared = layer_paths(streams, layers, laws["gross"][model, None, 1].risk, seed)
    alone = layer_paths(streams, layers, None, seed)
    stops = [_StopLoss(treaty.stop_loss, first_year_value) for _ in range(2)]

    def law(basis: str, segment: str | None, horizon: int) -> LossDistribution:
        total = laws[basis].get((model, segment, horizon))
        return total.loss if total else NOTHING

    def figures(segment: str | None, horizon: int, parts: Floats) -> list[Row]:
        """Ceded and net, with any stop loss if this is the whole book."""
        losses = [law(basis, segment, horizon) for basis in BASES]
        found = [_of_law(loss) for loss in losses]
        paths = _split(parts, laws["gross"][model, segment, horizon].with_systemic_risk, quota)
        if treaty.stop_loss:
            taken, left = next(alone).sum(axis=0)
            by_chance = _moved(taken + quota * left, losses[0]), _moved(left, losses[1])
            found = list(map(_of_paths, stops[0].applied(*by_chance), found))
            paths = stops[1].applied(*paths)
        systemic = map(_of_paths, paths, found)
        return [row | _suffixed(more) for row, more in zip(found, systemic, strict=True)]

    for horizon, by_stream in enumerate(shared, start=1):
        of_book = figures(None, horizon, by_stream.sum(axis=0))
        groups: dict[str | None, list[Row]] = {None: of_book}
        for stream, parts in zip(streams, by_stream, strict=True):
            # A stop loss belongs to the whole book, so a segment has only its share of the mean.
            groups[stream.segment] = (
                of_book
                if len(streams) == 1
                else [{}, {}]
                if treaty.stop_loss
                else figures(stream.segment, horizon, parts)
            )
        for segment, found in groups.items():
            total = laws["gross"][model, segment, horizon]
            share = law("net", segment, 1).mean() / max(law("net", None, 1).mean(), 1e-300)
            yield total.key | _gross_row(total)
            for basis, row, part in zip(BASES, found, (share, -share), strict=True):
                mean = law(basis, segment, horizon).mean()
                yield (
                    total.key
                    | row
                    | {
                        "basis": basis,
                        "expected_cost": mean + part * stops[1].mean,
                        "expected_cost_by_chance_alone": mean + part * stops[0].mean,
                    }
                )


class _StopLoss:
    """Recovers on the first net totals that it is shown, which are those of the first year."""

    def __init__(self, terms: Layer | None, first_year_value: float) -> None:
        self._terms = np.multiply(terms.terms if terms else (0, 0), first_year_value)
        self._recoveries: Floats | None = None

    @property
    def mean(self) -> float:
        return 0.0 if self._recoveries is None else float(self._recoveries.mean())

    def applied(self, ceded: Floats, net: Floats) -> tuple[Floats, Floats]:
        if self._recoveries is None:
            self._recoveries = np.clip(net - self._terms[0], 0, self._terms[1])
        return ceded + self._recoveries, net - self._recoveries


def _split(parts: Floats, gross: LossDistribution, quota: float) -> tuple[Floats, Floats]:
    """Ceded and net paths. What the layers leave is scaled as the path is to the gross law."""
    taken, left = parts
    simulated = taken + left
    share = np.divide(left, simulated, out=np.ones(PATHS), where=simulated > 0)
    left = share * _moved(simulated, gross)
    return taken + quota * left, (1 - quota) * left


def _moved(paths: Floats, law: LossDistribution) -> Floats:
    """The law's quantiles, in the order of these paths. The last is the mean of its far tail."""
    quantiles = law.inverse_survival(np.arange(PATHS - 0.5, 0, -1) / PATHS)
    edges = np.geomspace(1, 1e-20, 400)
    quantiles[-1] = law.inverse_survival(np.sqrt(edges[:-1] * edges[1:]) / PATHS) @ -np.diff(edges)
    moved = np.empty(PATHS)
    moved[np.argsort(paths)] = quantiles
    return moved


def _of_law(loss: LossDistribution) -> Row:
    values = (
        if_finite(loss.sd),
        loss.value_at_risk(LEVEL),
        if_finite(loss.tail_value_at_risk, LEVEL),
    )
    return dict(zip(MEASURES, values, strict=True))


def _of_paths(paths: Floats, solved: Row) -> Row:
    """A spread that the solved law lacks is infinite, whatever the paths show."""
    count = round((1 - LEVEL) * PATHS)
    below, *worst = np.sort(np.partition(paths, -count - 1)[-count - 1 :])
    values = paths.std() + 0 * solved["sd_cost"], (below + worst[0]) / 2, np.mean(worst)
    return dict(zip(MEASURES, map(float, values), strict=True))


def _suffixed(row: Row) -> Row:
    return {f"{name}_with_systemic_risk": value for name, value in row.items()}


def _gross_row(total: Total) -> Row:
    row, mean = _of_law(total.loss), total.loss.mean()
    sd = total.risk.sd_with_systemic_risk(mean, row["sd_cost"])
    means = {"basis": "gross", "expected_cost": mean, "expected_cost_by_chance_alone": mean}
    return means | row | _suffixed(_of_law(total.with_systemic_risk) | {"sd_cost": sd})

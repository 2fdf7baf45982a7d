"""What a heavy tail of claim sizes leaves of a total's moments."""

from dataclasses import replace

from riskmodels.sizes import ClaimSize


def finite_order(size: ClaimSize, wanted: int) -> int:
    """How many of the first `wanted` moments of a size exist."""
    return sum(size.has_moment(order) for order in range(1, wanted + 1))


def without_tail(size: ClaimSize, claims: float) -> ClaimSize:
    """The size capped where this many claims rarely reach, so its moments describe the bulk."""
    cap = float(size.law.isf(1 / (100 + 10 * claims)))
    return replace(size, limit=cap) if 0 < cap < size.limit else size

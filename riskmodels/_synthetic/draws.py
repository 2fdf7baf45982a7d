"""Drawing policies and claims from the laws, a chunk at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special

from riskmodels._synthetic.factors import Floats, Rating, draw_rating
from riskmodels._synthetic.laws import DEFAULT_PARAMETERS, YOUNGEST_AGE, BookParameters
from riskmodels._synthetic.payments import as_payments
from riskmodels.errors import InputError

DAYS_PER_YEAR = 365.25
OLDEST_ENTRY_AGE = 80
CHUNK_ROWS = 250_000

Dates = NDArray[np.datetime64]
Integers = NDArray[np.int64]


def simulate_book(
    policies: int, seed: int, parameters: BookParameters = DEFAULT_PARAMETERS
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the policies and claims that `write_book` writes, typed and without the bad rows.

    Reports and payments after the valuation date are included; losses after it are not.
    """
    check_request(policies, seed)
    policy_chunks, claim_chunks = zip(*draw_chunks(policies, seed, parameters), strict=True)
    return pl.concat(policy_chunks), pl.concat(claim_chunks)


def check_request(policies: int, seed: int) -> None:
    if policies < 1:
        raise InputError(f"Cannot simulate {policies} policies. Ask for at least 1.")
    if seed < 0:
        raise InputError(f"Cannot use the seed {seed}. Give a whole number from 0 up.")


class _Cover(NamedTuple):
    """One entry per policy."""

    start: Dates
    last_day: Dates  # the last day covered and observed
    birth: Dates
    segment: Integers  # position in `BookParameters.segments`
    rating: Rating


def draw_chunks(
    policies: int, seed: int, parameters: BookParameters
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    rng = np.random.default_rng(seed)
    # Streams of their own, so that asking for payments or factors uses up no other draws.
    payments_rng, rating_rng = (np.random.default_rng([seed, stream]) for stream in (2, 3))
    # Where claims outnumber policies, they decide how many policies fit in memory.
    claims_per_policy = parameters.base_frequency * parameters.entry_years / 2
    size = math.ceil(CHUNK_ROWS / max(1, claims_per_policy * (parameters.mean_units or 1)))
    claims_so_far = 0
    for policies_so_far in range(0, policies, size):
        count = min(size, policies - policies_so_far)
        rating = draw_rating(rating_rng, count, parameters.factors, parameters.mean_units)
        cover = _draw_cover(rng, rating, parameters)
        claims = _draw_claims(rng, cover, parameters, *parameters.year_factors(seed))
        rows = _claim_rows(claims, policies_so_far, claims_so_far)
        if parameters.instalments_above is not None:
            rows = as_payments(rows, parameters.instalments_above, payments_rng)
        yield _policy_rows(cover, policies_so_far, parameters), rows
        claims_so_far += claims.height


def _draw_cover(rng: np.random.Generator, rating: Rating, parameters: BookParameters) -> _Cover:
    count = len(rating.frequency)
    entry_days = math.ceil(parameters.entry_years * DAYS_PER_YEAR)
    days_to_valuation = rng.integers(entry_days, size=count)
    start = np.datetime64(parameters.valuation_date) - _days(days_to_valuation)

    days_to_lapse = np.full(count, np.inf)
    if parameters.lapse_rate:
        mean_stay_days = -DAYS_PER_YEAR / math.log1p(-parameters.lapse_rate)
        days_to_lapse = rng.exponential(mean_stay_days, count)

    entry_age = YOUNGEST_AGE + (OLDEST_ENTRY_AGE - YOUNGEST_AGE) * rng.beta(1.2, 2.2, count)
    shares = np.array([segment.share for segment in parameters.segments])
    return _Cover(
        start=start,
        last_day=start + _days(np.minimum(days_to_lapse, days_to_valuation)),
        birth=start - _days(np.ceil(entry_age * DAYS_PER_YEAR)),
        segment=rng.choice(len(shares), size=count, p=shares / shares.sum()),
        rating=rating,
    )


def _draw_main_claims(
    rng: np.random.Generator, cover: _Cover, parameters: BookParameters, factor: float
) -> tuple[Integers, Dates]:
    """Return each main claim's policy, as a position in `cover`, and its loss date."""
    count = len(cover.start)
    relativities = np.array([segment.relativity for segment in parameters.segments])
    level = factor * parameters.base_frequency * relativities[cover.segment]
    level *= cover.rating.frequency
    if parameters.risk_shape is not None:
        level *= rng.gamma(parameters.risk_shape, 1 / parameters.risk_shape, count)

    gap_mean = math.gamma(1 + 1 / parameters.gap_shape)
    # Operational time from the start of the current policy year to the next claim.
    wait = rng.weibull(parameters.gap_shape, count) / gap_mean
    active, first_day = np.arange(count), cover.start
    owners, loss_dates = [active[:0]], [first_day[:0]]
    year = 0
    while active.size:
        year += 1
        anniversary = _add_years(cover.start[active], year)
        last_day = cover.last_day[active]
        year_days = (anniversary - first_day).astype(np.int64)
        covered_days = np.minimum(year_days, (last_day - first_day).astype(np.int64) + 1)
        rate = level[active] * parameters.age_curve(_age_on(first_day, cover.birth[active]))
        expected = rate * covered_days / year_days

        due = np.flatnonzero(wait < expected)
        while due.size:
            owners.append(active[due])
            loss_dates.append(first_day[due] + _days(wait[due] / expected[due] * covered_days[due]))
            wait[due] += rng.weibull(parameters.gap_shape, due.size) / gap_mean
            due = due[wait[due] < expected[due]]

        renews = anniversary <= last_day
        active, first_day, wait = active[renews], anniversary[renews], (wait - expected)[renews]
    return np.concatenate(owners), np.concatenate(loss_dates)


def _draw_claims(
    rng: np.random.Generator,
    cover: _Cover,
    parameters: BookParameters,
    frequency_factors: Floats,
    size_factors: Floats,
) -> pl.DataFrame:
    """One row per claim, with its policy and event as positions."""
    main_owner, main_date = _draw_main_claims(rng, cover, parameters, frequency_factors.max())
    if np.ptp(frequency_factors):
        # Drawn at the worst year's rate, claims are thinned to that of their own year.
        kept = frequency_factors[_years_before(main_date, parameters)] / frequency_factors.max()
        is_kept = rng.random(len(kept)) < kept
        main_owner, main_date = main_owner[is_kept], main_date[is_kept]
    events = len(main_owner)
    main_is_injury = rng.random(events) < parameters.injury_share

    delay = rng.geometric(1 / parameters.by_claim_delay_days, events)
    delay[rng.random(events) < parameters.by_claim_same_day_share] = 0
    by_date = main_date + _days(delay)
    # Moving a late by-claim back into cover would heap claims on the last day, so it is dropped.
    has_by_claim = rng.random(events) < parameters.by_claim_probability
    has_by_claim &= by_date <= cover.last_day[main_owner]

    event = np.concatenate([np.arange(events), np.flatnonzero(has_by_claim)])
    owner = main_owner[event]
    loss_date = np.concatenate([main_date, by_date[has_by_claim]])

    laws = np.array([parameters.size_law(segment.name) for segment in parameters.segments])
    mu, sigma = laws[cover.segment[owner]].T
    amount = _with_tail(rng.lognormal(mu, sigma), mu, sigma, parameters)
    amount *= cover.rating.severity[owner]
    amount *= (
        _price_level(loss_date, parameters) * size_factors[_years_before(loss_date, parameters)]
    )
    amount[rng.random(len(event)) < parameters.nil_share] = 0
    lag = rng.geometric(1 / (1 + parameters.report_lag_days), len(event)) - 1
    return pl.DataFrame(
        {
            "policy": owner,
            "event": event,
            "loss_date": loss_date,
            "report_date": loss_date + _days(lag),
            "amount": amount.round(2),
            "is_injury": np.concatenate([main_is_injury, ~main_is_injury[has_by_claim]]),
        }
    )


def _with_tail(sizes: Floats, mu: Floats, sigma: Floats, parameters: BookParameters) -> Floats:
    """The top share of lognormal sizes, each moved to the Pareto size of the same rank."""
    if not (share := parameters.tail_share):
        return sizes
    larger = special.ndtr((mu - np.log(sizes)) / sigma)
    threshold = np.exp(mu - sigma * special.ndtri(share))
    return np.where(
        larger < share, threshold * (share / larger) ** (1 / parameters.tail_index), sizes
    )


def _years_before(days: Dates, parameters: BookParameters) -> Integers:
    last = np.datetime64(parameters.valuation_date, "Y")
    return np.asarray(last - days.astype("datetime64[Y]"), dtype=np.int64)


def _policy_rows(cover: _Cover, policies_so_far: int, parameters: BookParameters) -> pl.DataFrame:
    segments = parameters.segments
    # The insurer prices on the last day observed, knowing all but the risk level.
    event_costs = np.array([s.relativity * parameters.mean_cost(s.name) for s in segments])
    annual_cost = (
        parameters.base_frequency
        * (1 + parameters.by_claim_probability)
        * event_costs[cover.segment]
        * parameters.age_curve(_age_on(cover.last_day, cover.birth))
        * _price_level(cover.last_day, parameters)
        * cover.rating.frequency
        * cover.rating.severity
    )
    last_day = pl.lit(pl.Series(cover.last_day))
    return pl.select(
        policy_id=_label("P", pl.int_range(len(cover.start)) + policies_so_far),
        start_date=pl.Series(cover.start),
        end_date=pl.when(last_day < parameters.valuation_date).then(last_day),
        birth_date=pl.Series(cover.birth),
        segment=pl.Series([segment.name for segment in segments]).gather(cover.segment),
        premium=pl.Series((annual_cost / parameters.loss_ratio).round(2)),
    ).with_columns(cover.rating.columns)


def _claim_rows(claims: pl.DataFrame, policies_so_far: int, claims_so_far: int) -> pl.DataFrame:
    # A stable sort keeps each main claim ahead of its by-claim; the event takes its number.
    ordered = claims.sort("policy", "loss_date", maintain_order=True)
    return ordered.with_columns(number=pl.int_range(pl.len()) + claims_so_far).select(
        policy_id=_label("P", pl.col("policy") + policies_so_far),
        claim_id=_label("C", pl.col("number")),
        loss_date="loss_date",
        report_date="report_date",
        amount="amount",
        claim_class=pl.when("is_injury").then(pl.lit("injury")).otherwise(pl.lit("damage")),
        event_id=_label("E", pl.col("number").min().over("event")),
    )


def _label(prefix: str, position: pl.Expr) -> pl.Expr:
    return pl.lit(prefix) + (position + 1).cast(pl.String).str.zfill(8)


def _days(days: Floats | Integers) -> NDArray[np.timedelta64]:
    """Whole days, rounded towards zero."""
    return days.astype(np.int64).astype("timedelta64[D]")


def _in_unit(dates: Dates, unit: str) -> Dates:
    """`astype` by look-up: a book has few distinct dates, and numpy's calendar is slow."""
    first = dates.min()
    table: Dates = np.arange(first, dates.max() + 1).astype(f"datetime64[{unit}]")
    position: Integers = (dates - first).view(np.int64)
    return table[position]


def _add_years(dates: Dates, years: int | Integers) -> Dates:
    """29 February falls on 28 February in other years."""
    month = _in_unit(dates, "M")
    target = month + np.asarray(12 * years, dtype="timedelta64[M]")
    same_day = _in_unit(target, "D") + (dates - _in_unit(month, "D"))
    shifted: Dates = np.minimum(same_day, _in_unit(target + 1, "D") - 1)
    return shifted


def _age_on(day: Dates, birth: Dates) -> Integers:
    years = (_in_unit(day, "Y") - _in_unit(birth, "Y")).astype(np.int64)
    age: Integers = years - (_add_years(birth, years) > day)
    return age


def _price_level(day: Dates, parameters: BookParameters) -> Floats:
    """Claim prices on each day, relative to those of the valuation date."""
    years = (day - np.datetime64(parameters.valuation_date)).astype(np.int64) / DAYS_PER_YEAR
    return np.exp(math.log1p(parameters.claim_inflation) * years)

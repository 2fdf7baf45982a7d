"""A synthetic motor book with known laws, for the sample, tests and benchmarks.

Policies enter evenly over the years before the valuation date and lapse at a constant force. In a
policy year that starts at age a, a policy in segment s with risk level L has main claims at rate

    base_frequency * relativity(s) * (1 + age_effect * exp(-(a - 18) / 6)) * L,

spread evenly over that year's days. The integral of this rate is the policy's operational time, in
which main claims are an ordinary renewal process with Weibull gaps of mean 1: for shape 1, Poisson.

A main claim may bring one by-claim in the other class. Every claim, whatever its class, is nil or
has its segment's lognormal size, and is reported after a geometric number of days.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from datetime import date, timedelta
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from riskmodels.errors import InputError

DAYS_PER_YEAR = 365.25
YOUNGEST_AGE = 18
OLDEST_ENTRY_AGE = 80
AGE_DECAY_YEARS = 6
CHUNK_ROWS = 250_000
# However small the book, its bad rows stay well under the share that stops a run.
GOOD_ROWS_PER_BAD_ROW = 100

Dates = NDArray[np.datetime64]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Segment:
    name: str
    share: float  # of policies; shares are scaled to add up to 1
    relativity: float  # multiplies the base frequency
    size_mean: float  # of a claim that is not nil, in valuation-date money
    size_sigma: float  # standard deviation of the log size


class Lognormal(NamedTuple):
    """Mean and standard deviation of the log, in the order that `Generator.lognormal` takes."""

    mu: float
    sigma: float


@dataclass(frozen=True)
class BookParameters:
    """The laws of a synthetic book. The defaults give the sample."""

    valuation_date: date = date(2024, 12, 31)
    entry_years: float = 8.0
    segments: tuple[Segment, ...] = (
        Segment("compact", share=0.40, relativity=0.9, size_mean=1800.0, size_sigma=0.9),
        Segment("family", share=0.35, relativity=1.0, size_mean=2300.0, size_sigma=1.0),
        Segment("van", share=0.15, relativity=1.25, size_mean=2800.0, size_sigma=1.0),
        Segment("sports", share=0.10, relativity=1.4, size_mean=4200.0, size_sigma=1.1),
    )
    base_frequency: float = 0.12  # main claims a year
    age_effect: float = 1.5  # extra frequency at age 18; 0 makes all ages alike
    risk_shape: float | None = 2.0  # of the gamma risk level; None makes drivers identical
    gap_shape: float = 1.0
    lapse_rate: float = 0.10  # chance of leaving within a year
    claim_inflation: float = 0.03
    report_lag_days: float = 20.0  # mean
    injury_share: float = 0.15  # of main claims; the rest are damage
    by_claim_probability: float = 0.02  # those that would fall outside cover do not occur
    by_claim_same_day_share: float = 0.05
    by_claim_delay_days: float = 30.0  # mean of the delays that are not zero
    nil_share: float = 0.02
    loss_ratio: float = 0.65
    bad_rows: int = 7  # added by `write_book` alone

    def __post_init__(self) -> None:
        shares = (
            self.injury_share,
            self.by_claim_probability,
            self.by_claim_same_day_share,
            self.nil_share,
        )
        rules = {
            "entry_years, gap_shape and loss_ratio must be positive": (
                min(self.entry_years, self.gap_shape, self.loss_ratio) > 0
            ),
            "base_frequency, age_effect, report_lag_days and bad_rows cannot be negative": (
                min(self.base_frequency, self.age_effect, self.report_lag_days, self.bad_rows) >= 0
            ),
            "risk_shape must be positive or None": self.risk_shape is None or self.risk_shape > 0,
            "lapse_rate must be at least 0 and under 1": 0 <= self.lapse_rate < 1,
            "by_claim_delay_days must be at least 1": self.by_claim_delay_days >= 1,
            "shares and probabilities must be from 0 to 1": all(0 <= p <= 1 for p in shares),
            "there must be at least one segment": bool(self.segments),
        }
        for rule, holds in rules.items():
            if not holds:
                raise InputError(f"Cannot simulate this book: {rule}.")

    def segment(self, name: str) -> Segment:
        return {segment.name: segment for segment in self.segments}[name]

    def age_curve(self, age: ArrayLike) -> Floats:
        """The factor on frequency at each age last birthday. It falls towards 1."""
        years_driving = np.asarray(age, dtype=np.float64) - YOUNGEST_AGE
        return 1 + self.age_effect * np.exp(-years_driving / AGE_DECAY_YEARS)

    def rate(self, segment: str, age: ArrayLike) -> Floats:
        """Main claims a year at risk level 1, in a policy year that starts at each age."""
        return self.base_frequency * self.segment(segment).relativity * self.age_curve(age)

    def gap_scale_years(self, segment: str) -> float:
        """The Weibull scale of gaps where `age_effect` is 0 and drivers are identical."""
        rate = self.base_frequency * self.segment(segment).relativity
        return 1 / (rate * math.gamma(1 + 1 / self.gap_shape))

    def size_law(self, segment: str) -> Lognormal:
        """The law of a claim that is not nil, in valuation-date money."""
        found = self.segment(segment)
        return Lognormal(math.log(found.size_mean) - found.size_sigma**2 / 2, found.size_sigma)

    def mean_cost(self, segment: str) -> float:
        """The mean of all claims, nil ones included, in valuation-date money."""
        return (1 - self.nil_share) * self.segment(segment).size_mean


DEFAULT_PARAMETERS = BookParameters()


def simulate_book(
    policies: int, seed: int, parameters: BookParameters = DEFAULT_PARAMETERS
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the policies and claims that `write_book` writes, typed and without the bad rows.

    Claims reported after the valuation date are included; losses after it are not.
    """
    _check_request(policies, seed)
    policy_chunks, claim_chunks = zip(*_chunks(policies, seed, parameters), strict=True)
    return pl.concat(policy_chunks), pl.concat(claim_chunks)


def write_book(
    folder: Path,
    policies: int,
    seed: int,
    parameters: BookParameters = DEFAULT_PARAMETERS,
    *,
    with_analyses: bool = True,
) -> Path:
    """Write policies.csv, claims.csv and portfolio.toml, and return the path of the last.

    Memory does not grow with the book. Bad rows follow the good ones, and are at most one in a
    hundred of either file. No file is overwritten, and a failed call leaves none behind.
    """
    _check_request(policies, seed)
    paths = [folder / name for name in ("policies.csv", "claims.csv", "portfolio.toml")]
    created: list[Path] = []
    try:
        if taken := [path.name for path in paths if path.exists()]:
            raise InputError(
                f"{folder}: already holds {', '.join(taken)}, which would be overwritten. "
                "Choose another folder, or delete the old book first."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.touch(exist_ok=False)
            created.append(path)
        policies_path, claims_path, portfolio_path = paths
        _write_records(policies_path, claims_path, policies, seed, parameters)
        analyses = _analyses_text(policies_path, parameters) if with_analyses else ""
        portfolio_path.write_bytes(
            (_portfolio_text(policies, seed, parameters) + analyses).encode()
        )
    except BaseException as error:
        # Half a book would pass for a small one, and would block the next attempt.
        for path in created:
            path.unlink()
        if isinstance(error, OSError):
            raise InputError(
                f"{folder}: cannot write the book: {error.strerror or error}. "
                "Choose a folder that you can write to, with room for it."
            ) from None
        raise
    return portfolio_path


def _check_request(policies: int, seed: int) -> None:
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


def _chunks(
    policies: int, seed: int, parameters: BookParameters
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    rng = np.random.default_rng(seed)
    # Where claims outnumber policies, they decide how many policies fit in memory.
    claims_per_policy = parameters.base_frequency * parameters.entry_years / 2
    size = math.ceil(CHUNK_ROWS / max(1, claims_per_policy))
    claims_so_far = 0
    for policies_so_far in range(0, policies, size):
        cover = _draw_cover(rng, min(size, policies - policies_so_far), parameters)
        claims = _draw_claims(rng, cover, parameters)
        yield (
            _policy_rows(cover, policies_so_far, parameters),
            _claim_rows(claims, policies_so_far, claims_so_far),
        )
        claims_so_far += claims.height


def _draw_cover(rng: np.random.Generator, count: int, parameters: BookParameters) -> _Cover:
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
    )


def _draw_main_claims(
    rng: np.random.Generator, cover: _Cover, parameters: BookParameters
) -> tuple[Integers, Dates]:
    """Return each main claim's policy, as a position in `cover`, and its loss date."""
    count = len(cover.start)
    relativities = np.array([segment.relativity for segment in parameters.segments])
    level = parameters.base_frequency * relativities[cover.segment]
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
    rng: np.random.Generator, cover: _Cover, parameters: BookParameters
) -> pl.DataFrame:
    """One row per claim, with its policy and event as positions."""
    main_owner, main_date = _draw_main_claims(rng, cover, parameters)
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
    amount = rng.lognormal(mu, sigma) * _price_level(loss_date, parameters)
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


def _policy_rows(cover: _Cover, policies_so_far: int, parameters: BookParameters) -> pl.DataFrame:
    segments = parameters.segments
    # The insurer prices on the last day observed, knowing segment and age but not the risk level.
    event_costs = np.array([s.relativity * parameters.mean_cost(s.name) for s in segments])
    annual_cost = (
        parameters.base_frequency
        * (1 + parameters.by_claim_probability)
        * event_costs[cover.segment]
        * parameters.age_curve(_age_on(cover.last_day, cover.birth))
        * _price_level(cover.last_day, parameters)
    )
    last_day = pl.lit(pl.Series(cover.last_day))
    return pl.select(
        policy_id=_label("P", pl.int_range(len(cover.start)) + policies_so_far),
        start_date=pl.Series(cover.start),
        end_date=pl.when(last_day < parameters.valuation_date).then(last_day),
        birth_date=pl.Series(cover.birth),
        segment=pl.Series([segment.name for segment in segments]).gather(cover.segment),
        premium=pl.Series((annual_cost / parameters.loss_ratio).round(2)),
    )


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


def _write_records(
    policies_path: Path, claims_path: Path, policies: int, seed: int, parameters: BookParameters
) -> None:
    good_rows = {"policies": policies, "claims": 0}
    with policies_path.open("wb") as policies_file, claims_path.open("wb") as claims_file:
        for index, (policy_rows, claim_rows) in enumerate(_chunks(policies, seed, parameters)):
            policy_rows.write_csv(policies_file, include_header=index == 0, float_precision=2)
            claim_rows.write_csv(claims_file, include_header=index == 0, float_precision=2)
            good_rows["claims"] += claim_rows.height

        files = {"policies": policies_file, "claims": claims_file}
        for source, line in _bad_rows(policy_rows.head(1), parameters.bad_rows):
            good_rows[source] -= GOOD_ROWS_PER_BAD_ROW
            if good_rows[source] >= 0:
                files[source].write(f"{line}\n".encode())


def _bad_rows(policy: pl.DataFrame, count: int) -> Iterator[tuple[str, str]]:
    """Yield a source and a line with one fault, otherwise modelled on the given policy.

    Their ids are their own, so that rejecting them changes no good policy or claim.
    """
    policy_id, start, _, birth, segment, premium = policy.row(0)
    before = start - timedelta(days=30)
    rest = f"{birth},{segment},{premium:.2f}"
    kinds = [
        ("claims", f"P00000000,CX#,{start},{start},1250.00,damage,EX#"),  # no such policy
        ("policies", f"PX#,{start.year}-02-30,,{rest}"),  # no such date
        ("claims", f"{policy_id},CX#,{before},{start},830.00,damage,EX#"),  # before cover
        ("policies", f"PX#,{start},{before},{rest}"),  # ends before it starts
        ("claims", f"{policy_id},CX#,{start},{start},pending,injury,EX#"),  # not a number
        ("policies", f",{start},,{rest}"),  # no id
        ("claims", f"{policy_id},CX#,,{start},410.00,damage,EX#"),  # no loss date
    ]
    for number, (source, line) in enumerate(islice(cycle(kinds), count), start=1):
        yield source, line.replace("X#", f"X{number:07}")


def _portfolio_text(policies: int, seed: int, parameters: BookParameters) -> str:
    stated = [
        f"{field.name} = {getattr(parameters, field.name)}"
        for field in fields(parameters)
        if field.name != "segments"
    ]
    for segment in parameters.segments:
        stated.append("segment: " + ", ".join(f"{k} = {v}" for k, v in asdict(segment).items()))
    listing = "\n".join(f"#   {line}" for line in stated)
    return f"""\
# This book is synthetic: no policy, driver or claim in it is real.
# It was simulated with {policies} policies and seed {seed}, from these parameters:
#
{listing}
#
# Main claims a year are base_frequency x relativity x age curve x risk level. The age curve is
# 1 + age_effect x exp(-(age - {YOUNGEST_AGE}) / {AGE_DECAY_YEARS}), \
and each driver's risk level is gamma with mean 1.
# Gaps are Weibull (shape 1 is Poisson). Sizes are lognormal, with means in valuation-date money.
# Any bad rows are deliberate, and stand at the end of each file.

valuation_date = {parameters.valuation_date}  # the last day observed
output = "out"               # paths are relative to this file

[policies]
path = "policies.csv"

[claims]
path = "claims.csv"

[assumptions]
horizon_years = 10
interest_rate = 0.03    # annual effective
claim_inflation = {parameters.claim_inflation}  # the rate that the claims were simulated with
"""


def _analyses_text(policies_path: Path, parameters: BookParameters) -> str:
    in_force = pl.scan_csv(policies_path, infer_schema=False, glob=False).filter(
        pl.col("end_date").is_null()
    )
    premium = (
        in_force.select(pl.col("premium").cast(pl.Float64).sum()).collect(engine="streaming").item()
    )
    income = max(round(0.75 * premium, -3), 1000)
    return f"""
[estimation]
claim_limit = 100_000  # the Lundberg bound does not exist for lognormal sizes without a limit

[premiums]
growth_rate = {parameters.claim_inflation}

[scenarios.low_interest]
interest_shift = -0.01

[scenarios.more_claims]
frequency_factor = 1.1
inflation_shift = 0.02

[ruin]
surplus = 200_000
premium_rate = {income:_.0f}  # the premiums in force, less a quarter for expenses
"""

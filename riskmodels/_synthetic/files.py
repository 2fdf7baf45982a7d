"""Writing the book as an insurer's extracts, with a portfolio file to run them."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import timedelta
from itertools import cycle, islice
from pathlib import Path

import polars as pl

from riskmodels._synthetic.draws import check_request, draw_chunks
from riskmodels._synthetic.laws import (
    AGE_DECAY_YEARS,
    DEFAULT_PARAMETERS,
    YOUNGEST_AGE,
    BookParameters,
)
from riskmodels.errors import InputError

# However small the book, its bad rows stay well under the share that stops a run.
GOOD_ROWS_PER_BAD_ROW = 100
RATING_NOTE = (
    "# Factors multiply a policy's claims a year and their sizes. Any units multiply the first.\n"
)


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
    check_request(policies, seed)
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


def _write_records(
    policies_path: Path, claims_path: Path, policies: int, seed: int, parameters: BookParameters
) -> None:
    good_rows = {"policies": policies, "claims": 0}
    with policies_path.open("wb") as policies_file, claims_path.open("wb") as claims_file:
        for index, (policy_rows, claim_rows) in enumerate(draw_chunks(policies, seed, parameters)):
            policy_rows.write_csv(policies_file, include_header=index == 0, float_precision=2)
            claim_rows.write_csv(claims_file, include_header=index == 0, float_precision=2)
            good_rows["claims"] += claim_rows.height

        files = {"policies": policies_file, "claims": claims_file}
        for source, line in _bad_rows(policy_rows.head(1), parameters):
            good_rows[source] -= GOOD_ROWS_PER_BAD_ROW
            if good_rows[source] >= 0:
                files[source].write(f"{line}\n".encode())


def _bad_rows(policy: pl.DataFrame, parameters: BookParameters) -> Iterator[tuple[str, str]]:
    """Yield a source and a line with one fault, otherwise modelled on the given policy.

    Their ids are their own, so that rejecting them changes no good policy or claim.
    """
    policy_id, start, _, birth, segment, premium, *rating = policy.row(0)
    before = start - timedelta(days=30)
    rest = ",".join(map(str, [birth, segment, f"{premium:.2f}", *rating]))
    kinds = [
        ("claims", f"P00000000,CX#,{start},{start},1250.00,damage,EX#"),  # no such policy
        ("policies", f"PX#,{start.year}-02-30,,{rest}"),  # no such date
        ("claims", f"{policy_id},CX#,{before},{start},830.00,damage,EX#"),  # before cover
        ("policies", f"PX#,{start},{before},{rest}"),  # ends before it starts
        ("claims", f"{policy_id},CX#,{start},{start},pending,injury,EX#"),  # not a number
        ("policies", f",{start},,{rest}"),  # no id
        ("claims", f"{policy_id},CX#,,{start},410.00,damage,EX#"),  # no loss date
    ]
    paid_on = "" if parameters.instalments_above is None else f",{start}"
    for number, (source, line) in enumerate(islice(cycle(kinds), parameters.bad_rows), start=1):
        yield source, line.replace("X#", f"X{number:07}") + (paid_on if source == "claims" else "")


def _portfolio_text(policies: int, seed: int, parameters: BookParameters) -> str:
    stated = [
        f"{field.name} = {getattr(parameters, field.name)}"
        for field in fields(parameters)
        if field.name not in ("segments", "factors", "mean_units")
    ]
    for segment in parameters.segments:
        stated.append("segment: " + ", ".join(f"{k} = {v}" for k, v in asdict(segment).items()))
    stated += [f"factor: {line}" for factor in parameters.factors for line in factor.stated()]
    if parameters.mean_units is not None:
        stated.append(f"mean_units = {parameters.mean_units}")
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
# Gaps are Weibull (shape 1 is Poisson). Sizes are lognormal, with means in valuation-date money,
# but the top tail_share of them are Pareto. Each calendar year has a shock that all policies share.
# If instalments_above is set, larger claims are paid over up to three years, and the rest at once.
{RATING_NOTE if _rating_lines(parameters) else ""}\
# Any bad rows are deliberate, and stand at the end of each file.

valuation_date = {parameters.valuation_date}  # the last day observed
output = "out"               # paths are relative to this file

[policies]
path = "policies.csv"
{_rating_lines(parameters)}
[claims]
path = "claims.csv"

[assumptions]
horizon_years = 10
interest_rate = 0.03    # annual effective
claim_inflation = {parameters.claim_inflation}  # the rate that the claims were simulated with
"""


def _rating_lines(parameters: BookParameters) -> str:
    kinds = ", ".join(f'{factor.name} = "{factor.kind}"' for factor in parameters.factors)
    lines = f"factors = {{ {kinds} }}\n" if kinds else ""
    return lines + ('columns = { units = "units" }\n' if parameters.mean_units else "")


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
claim_limit = 250_000  # the Lundberg bound does not exist for heavy-tailed sizes without a limit

[premiums]
growth_rate = {parameters.claim_inflation}

[scenarios.low_interest]
interest_shift = -0.01

[scenarios.more_claims]
frequency_factor = 1.1
inflation_shift = 0.02

[ruin]
surplus = {round(income / 10, -2):_.0f}
premium_rate = {income:_.0f}  # the premiums in force, less a quarter for expenses
"""

"""A book gives the same evidence as terms, as successive extracts and as transactions."""

import random
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import evidence_of, ingested, write_portfolio

from riskmodels._evidence import shards
from riskmodels._evidence.counting import count_whole_book
from riskmodels._records.ingest import Records
from riskmodels._settings.stages import CountingSettings

DAY, VALUATION = timedelta(1), date(2024, 12, 31)
YEAR_ENDS = [date(year, 12, 31) for year in range(2021, 2026)]
COLUMNS = ["policy_id", "risk_id", "start_date", "end_date", "segment", "premium"]


def live(rng, risk):
    """A risk's movements, and its terms as they stood after each, both with the day."""
    start, terms, movements, states = date(2021, 1, 1) + rng.randrange(1200) * DAY, [], [], []

    def book(day, *rows):
        movements.extend((*risk, *row, day) for row in rows)
        states.append((day, [(*risk, *term) for term in terms]))

    def price():
        return rng.choice(["car", "van"]), rng.randrange(400, 900)

    while start < YEAR_ENDS[-1]:
        end, day = start + 364 * DAY, start
        terms.append((start, end, *price()))
        book(day, terms[-1])
        for kind in rng.choices(["rebook", "change", "cancel", "reinstate"], k=rng.randrange(3)):
            day += rng.randrange(1, 150) * DAY
            since, _, segment, premium = old = terms.pop()
            refund = round(premium * ((end - day).days + 1) / 365)
            if kind == "rebook":
                terms.append((since, end, *price()))
                book(day, (since, end, segment, -premium), terms[-1])
                continue
            terms.append((since, day - DAY, segment, premium))
            if kind == "change":
                terms.append((day, end, *price()))
                book(day, terms[-1])
                continue
            book(day, (day, end, segment, -refund))
            if kind == "cancel":
                return movements, states
            terms[-1] = old
            book(day + DAY, (day, end, segment, refund))
            day += DAY
        start = end + DAY
    return movements, states


def forms_of(seed):
    rng = random.Random(seed)
    lives = [live(rng, (f"P{p}", f"R{r}")) for p in range(60) for r in range(rng.choice([1, 1, 3]))]

    def as_at(day):
        known = ([terms for booked, terms in states if booked <= day] for _, states in lives)
        rows = [term for states in known if states for term in states[-1]]
        return pl.DataFrame(rows, COLUMNS, orient="row")

    terms = as_at(VALUATION)
    claims = pl.DataFrame(
        [
            (policy, rng.choice([risk, None]), start + rng.randint(0, (end - start).days) * DAY, n)
            for n, (policy, risk, start, end, *_) in enumerate(terms.rows())
            if rng.random() < 0.4
        ],
        ["policy_id", "risk_id", "loss_date", "amount"],
        orient="row",
    )
    rows = [row for movements, _ in lives for row in movements]
    movements = pl.DataFrame(rows, [*COLUMNS, "transaction_date"], orient="row")
    snapshots = pl.concat(as_at(day).with_columns(as_at_date=day) for day in YEAR_ENDS)
    return claims, {
        "terms": [terms],
        "files": [as_at(day) for day in YEAR_ENDS[:-1]],
        "snapshots": [snapshots.sample(fraction=1, shuffle=True, seed=seed)],
        "movements": [movements.sample(fraction=1, shuffle=True, seed=seed)],
        "undated": [movements.filter(pl.col("transaction_date") <= VALUATION).select(COLUMNS)],
    }


def write(folder, files, claims, **options):
    path = write_portfolio(folder, "", claims, in_policies='path = "part*.csv"', **options)
    for number, frame in enumerate(files):
        frame.write_csv(folder / f"part{number}.csv")
    return path


def assert_same(found, expected):
    for name, table in expected.items():
        assert_frame_equal(found[name], table, check_exact=True)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
@pytest.mark.slow
def test_every_form_gives_the_same_evidence(tmp_path, seed):
    claims, forms = forms_of(seed)
    expected = evidence_of(write(tmp_path / "terms", forms.pop("terms"), claims))
    assert expected["state_cells"]["policies"].sum() > 20
    for name, files in forms.items():
        assert_same(evidence_of(write(tmp_path / name, files, claims)), expected)


def test_shards_give_the_same_evidence(tmp_path):
    claims, forms = forms_of(4)
    options = {"top": "observation_start = 2022-05-01", "engine": "shards = 2"}
    with ingested(write(tmp_path, forms["movements"], claims, **options)) as found:
        connection, portfolio, account = found
        settings = CountingSettings.of(portfolio)
        whole = count_whole_book(connection, account.shape, settings)
        parts = shards.split(
            Records(connection, account), settings, portfolio.engine, tmp_path / "s"
        )
    added = shards.add_up([shards.shard_history(p, whole) for p in parts])
    assert_same(
        added.current, evidence_of(write(tmp_path / "t", forms["terms"], claims, **options))
    )

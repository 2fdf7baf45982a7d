"""A value that is parsed comes back as it was written, or is refused. It is never changed."""

import random
import re
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest

from riskmodels._database.connection import connect, fetch
from riskmodels._settings.sections import Engine

DATE_FORMS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "{order}",
    "{order} 23:59",
    "%Y-%m-%dT08:00:00+02:00",
]


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    connection = connect(Engine(), tmp_path_factory.mktemp("spill"))

    def call(expression, texts):
        connection.register("texts", pl.DataFrame({"text": texts}).to_arrow())
        return fetch(connection, f"select {expression} as value from texts")["value"].to_list()

    return call


def damaged(text, rng):
    place = rng.randrange(len(text) + 1)
    return text[:place] + rng.choice(["", "", *"0159.,-/ x(_"]) + text[place + rng.randint(0, 1) :]


def written_dates(rng, order):
    for _ in range(4000):
        day = date(1900, 1, 1) + timedelta(rng.randrange(50_000))
        text = day.strftime(
            rng.choice(DATE_FORMS).format(order=order.replace("/", rng.choice("/.-")))
        )
        yield day, re.sub(r"(^|[/.])0(\d[/.])", r"\1\2", text) if rng.random() < 0.3 else text


@pytest.mark.parametrize("is_day_first", [True, False])
def test_dates(parse, is_day_first):
    rng, expression = random.Random(1), f"parse_date(text, {is_day_first})"
    days, texts = zip(*written_dates(rng, "%d/%m/%Y" if is_day_first else "%m/%d/%Y"), strict=True)
    assert parse(expression, texts) == list(days)

    texts = [damaged(text, rng) for text in texts]
    results = parse(expression, texts)
    assert 1000 < results.count(None) < 3500
    for text, day in zip(texts, results, strict=True):
        if day:
            numbers = [int(digits) for digits in re.findall(r"\d+", text)]
            last = [day.day, day.month][:: 1 if is_day_first else -1]
            assert (
                numbers[:3] in ([day.year, day.month, day.day], [*last, day.year])
                or numbers[0] == int(f"{day:%Y%m%d}")
                or (
                    numbers[:2] == [day.day, day.year]
                    and f"{day:%b}" in text.replace(" ", "").translate(dict.fromkeys(b"-/.,"))
                )
            ), text


def written_amounts(rng, mark):
    for _ in range(4000):
        amount = Decimal(rng.randrange(10 ** rng.randint(1, 14))).scaleb(
            -rng.choice([0, 1, 2, 2, 3, 6, 10])
        )
        grouping = rng.choice(["", ",", " ", "'", "\u00a0"])
        text = f"{amount:,f}".replace(",", grouping).translate(
            str.maketrans(".,", ",.") if mark == "," else {}
        )
        text = rng.choice(["{}", "{}", "€{}", "{} EUR", "£ {}"]).format(text)
        sign = rng.choice(["{}", "{}", "+{}", "-{}", "({})", "{}-", "\u2212{}"])
        yield (amount if sign in ("{}", "+{}") else -amount), sign.format(text)


@pytest.mark.parametrize("mark", [".", ","])
def test_amounts(parse, mark):
    rng, expression = random.Random(2), f"parse_number(text, '{mark}')"
    amounts, texts = zip(*written_amounts(rng, mark), strict=True)
    assert parse(expression, texts) == list(amounts)

    texts = [damaged(text, rng) for text in texts]
    results = parse(expression, texts)
    assert 1000 < results.count(None) < 3500
    for text, amount in zip(texts, results, strict=True):
        if amount is not None:
            digits = Decimal(re.sub(rf"[^\d{mark}]", "", text).replace(mark, "."))
            # Ten decimal places are kept.
            assert abs(amount - (-digits if re.search("[-(\u2212]", text) else digits)) <= Decimal(
                "5e-11"
            ), text


@pytest.mark.parametrize(
    "text",
    [
        "nan",
        "inf",
        "0x1F",
        "1_000",
        "1,23",
        "12,34.5",
        "1.2.3",
        "--1",
        "(1)-",
        "5%",
        "1e99",
        "1 2",
        "12€34",
    ],
)
def test_what_only_looks_like_an_amount_is_refused(parse, text):
    assert parse("parse_number(text, '.')", [text]) == [None]


@pytest.mark.parametrize(
    "text",
    [
        "01/02/20",
        "2021-02-29",
        "13/13/2020",
        "43831",
        "2020",
        "epoch",
        "infinity",
        "0001-01-01",
        "2020-01-0x",
    ],
)
def test_what_only_looks_like_a_date_is_refused(parse, text):
    assert parse("parse_date(text, true)", [text]) == [None]

"""A small synthetic book that has every standard column, and the command to run on it."""

import csv
import io
import random
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, timedelta
from unittest.mock import patch

LAST_DAY = date(2024, 12, 31)
COLUMNS = {
    "policies": "policy_id start_date end_date birth_date segment premium prior_claims prior_years "
    "currency",
    "claims": "policy_id claim_id loss_date report_date amount claim_class event_id currency",
    "panel": "policy_id year age exposure claim_count claim_amount",
    "yearly_claims": "policy_id year amount",
}


def riskmodels(*arguments, status=0):
    """Run `python -m riskmodels`, and return what it printed once its status is checked.

    It runs in this process, since a new one would take longer to import than to run.
    """
    printed, found = io.StringIO(), 0
    with (
        patch.object(sys, "argv", ["riskmodels", *map(str, arguments)]),
        redirect_stdout(printed),
        redirect_stderr(printed),
    ):
        try:
            runpy.run_module("riskmodels", run_name="__main__")
        except SystemExit as stop:
            found = stop.code or 0
    assert found == status, printed.getvalue()
    return printed.getvalue()


def write_portfolio(folder, name, text):
    path = folder / f"{name}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def write_book(folder):
    """Write a CSV file for each entry of COLUMNS, and a yield curve."""
    draw = random.Random(1)
    rows = {name: [] for name in COLUMNS}
    for number in range(300):
        policy, segment, age = f"P{number}", ("car", "van")[number % 2], 38 + number % 3
        start = date(2021, 1, 1) + timedelta(draw.randrange(300))
        end = start + timedelta(draw.randrange(200, 1000)) if number % 5 == 0 else None
        birth, prior_claims = date(2021 - age, 1, 1), int(number % 7 == 0)
        rows["policies"].append([policy, start, end, birth, segment, 900, prior_claims, 2, "EUR"])
        claims = list(_claims(draw, policy, start, end or LAST_DAY))
        rows["claims"] += claims
        for year in range(2021, (end or LAST_DAY).year + 1):
            amounts = [amount for _, _, day, _, amount, *_ in claims if day.year == year]
            exposure = 0.5 if year == 2021 else 1
            total = round(sum(amounts), 2)
            rows["panel"].append([policy, year, age + year - 2021, exposure, len(amounts), total])
            rows["yearly_claims"] += [[policy, year, amount] for amount in amounts]
    for name, columns in COLUMNS.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns.split(), *rows[name]])
    (folder / "curve.csv").write_text("maturity_years,rate\n1,0.02\n5,0.03\n")


def _claims(draw, policy, day, end):
    """Poisson events, some of which bring a second claim of the other class."""
    while (day := day + timedelta(1 + int(draw.expovariate(0.4 / 365)))) <= end:
        event, classes = f"{policy}-{day}", draw.sample(["damage", "injury"], 2)
        for claim_class in classes[: 1 + (draw.random() < 0.15)]:
            reported = day + timedelta(draw.randrange(20))
            amount = round(draw.gammavariate(2, 500), 2)
            yield [
                policy,
                f"{event}-{claim_class}",
                day,
                reported,
                amount,
                claim_class,
                event,
                "EUR",
            ]

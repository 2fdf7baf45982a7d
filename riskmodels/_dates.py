"""Valuation dates that are given as rules, for runs on a schedule."""

from datetime import date, timedelta

MONTHS_IN_PERIOD = {"last_month_end": 1, "last_quarter_end": 3, "last_year_end": 12}


def resolve_date(text: str, today: date) -> date:
    """An ISO date, or a rule. Every rule gives a day before `today`, which is not over yet."""
    if text == "yesterday":
        return today - timedelta(1)
    if months := MONTHS_IN_PERIOD.get(text):
        return today.replace(month=today.month - (today.month - 1) % months, day=1) - timedelta(1)
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        rules = ", ".join(["yesterday", *MONTHS_IN_PERIOD])
        raise ValueError(f"{text!r} is neither a date like 2024-12-31 nor one of {rules}") from None

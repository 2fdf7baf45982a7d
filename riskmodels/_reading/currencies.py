"""Refusing amounts that are not all in one currency."""

from collections.abc import Collection, Mapping

from riskmodels.errors import InputError

DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "BRL", "ARS", "CLP", "COP"}
CROWNS = {"DKK", "SEK", "NOK", "ISK"}
# The codes that each sign or name can stand for.
SIGNS = {
    "$": DOLLARS,
    "US$": {"USD"},
    "C$": {"CAD"},
    "CA$": {"CAD"},
    "A$": {"AUD"},
    "AU$": {"AUD"},
    "NZ$": {"NZD"},
    "R$": {"BRL"},
    "€": {"EUR"},
    "EURO": {"EUR"},
    "£": {"GBP"},
    "STG": {"GBP"},
    "¥": {"JPY", "CNY"},
    "YEN": {"JPY"},
    "RMB": {"CNY"},
    "₹": {"INR"},
    "KR": CROWNS,
    "KR.": CROWNS,
    "ZŁ": {"PLN"},
    "KČ": {"CZK"},
}


def as_code(currency: str) -> str:
    """The code of a sign that has only one, and anything else as it is."""
    codes = SIGNS.get(currency.upper(), set())
    return min(codes) if len(codes) == 1 else currency


def could_be_one(currencies: Collection[str]) -> bool:
    """Whether some one currency goes by all these codes and signs, as CAD does by $."""
    codes = [SIGNS.get(name.upper(), {name.upper()}) for name in currencies]
    return not codes or bool(set.intersection(*codes))


def check_sources_agree(currencies: Mapping[str, Collection[str]]) -> None:
    """Takes each source's currencies. A system's own code, such as 01, says nothing of another."""
    named = {
        source: sorted(c for c in found if c.upper() in SIGNS or (len(c) == 3 and c.isalpha()))
        for source, found in currencies.items()
    }
    if not could_be_one([name for names in named.values() for name in names]):
        listed = ", and ".join(
            f"{s} in {' and '.join(names)}" for s, names in named.items() if names
        )
        raise InputError(
            f"The amounts are in several currencies: {listed}. Convert them to one, in the extract "
            "or in a query, and make any currency column say so."
        )

"""Currency signs and codes, and which of them mean the same."""

import re
from collections.abc import Iterable

_SIGNS = {
    "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS", "US$": "USD", "A$": "AUD",
    "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD", "R$": "BRL", "ZŁ": "PLN", "KČ": "CZK", "EURO": "EUR",
    "EUROS": "EUR", "SFR": "CHF", "RM": "MYR",
}  # fmt: skip
# A sign that several currencies share agrees with any one of them.
_SHARED_SIGNS = {
    "$": "USD AUD CAD NZD SGD HKD MXN ARS CLP COP BRL TWD", "¥": "JPY CNY", "KR": "SEK NOK DKK ISK", "FR": "CHF FRF",
    "RS": "INR PKR LKR", "R": "ZAR",
}  # fmt: skip
_OTHER_CODES = "AED BGN DEM DZD EGP HUF IDR KES MAD NGN PEN PHP RON SAR THB TND UAH VND XAF XOF"
_WORDS = {*_SIGNS, *_SIGNS.values(), *_SHARED_SIGNS, *" ".join([*_SHARED_SIGNS.values(), _OTHER_CODES]).split()}
PATTERN = "(?i)(?:(?:kr|s?fr|rs)\\.|{}|\\p{{Sc}})".format(
    "|".join(map(re.escape, sorted(_WORDS, key=lambda word: (-len(word), word))))
)


def clashing(currencies: Iterable[str]) -> tuple[str, str] | None:
    """Return two of the currencies that cannot be the same, if there are any."""
    names = sorted(currencies)
    for place, first in enumerate(names):
        for second in names[place + 1 :]:
            if (
                second not in _SHARED_SIGNS.get(first, "").split()
                and first not in _SHARED_SIGNS.get(second, "").split()
            ):
                return first, second
    return None


def currency_of(sign: str) -> str:
    """Return the code that a sign stands for. A code, or a sign that several currencies share, stays as it is."""
    name = sign.upper().rstrip(".")
    return _SIGNS.get(name, name)


def currency_named(text: str) -> str | None:
    """Return the currency, if a text is nothing but its code or sign. Two letters could be a country's."""
    word = text.strip().upper()
    return currency_of(word) if word in _WORDS and not (word.isalpha() and len(word) < 3) else None


def best_name(signs: Iterable[str]) -> str | None:
    """Return the most specific name among signs that agree: USD, say, and not $."""
    return min(map(currency_of, signs), key=lambda name: name in _SHARED_SIGNS, default=None)

"""The unit that a heading states, and its factor to currency/MWh or MW."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from storage.market.table import words

_CODES = (
    "eur", "usd", "gbp", "aud", "nzd", "cad", "dkk", "nok", "sek", "chf", "pln", "czk", "huf", "ron", "bgn",
    "jpy", "cny", "inr", "krw", "brl", "mxn", "zar", "sgd",
)  # fmt: skip
_CURRENCIES = {"euro": "EUR", "euros": "EUR", "kr": "kr", "dollars": "$"} | {c: c.upper() for c in _CODES}
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "¥": "¥"}
_CENTS = ("ct", "cts", "cent", "cents", "eurocent", "eurocents", "eurct", "pence", "øre", "öre", "ore", "rp")
_IN_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}

_ENERGY = re.compile(r"(?:([kmg])w[ -]?h|(?<![a-z])wh)(?:rs?|s)?(?![a-z])", re.I)
_POWER = re.compile(
    r"(?:(?i:(?<![a-z])([kmg])w)|(?<=[a-z])([KMG])W|(?<=[\[(_])[Ww](?=[\])]|$)|^W$)(?![A-Za-z])"
)
_PER_ENERGY = re.compile(r"(?:/|per|pro)[ _]?[kmg]?w", re.I)
_LETTER_CENTS = re.compile(r"¢|(?<![a-z])[cp] ?(?:[€$] ?)?(?:/|per|_)[ _]?[kmg]wh", re.I)
_PRICE_WORD = re.compile(r"price|preis|pri[sx]|prijs|precio|prezzo|cost|tariff|rate|lmp|rrp|spot", re.I)

_MONEY = "|".join([r"(?:us|au?|nz|c)?\$", "[€£¥¢]", *_CURRENCIES, *_CENTS, "c", "p"])
# A unit as it is typed beside a number, or alone in a cell.
CELL_UNIT = rf"(?:(?:{_MONEY})(?: ?/ ?[kmg]wh)?|/ ?[kmg]wh|[kmg]wh?)"


@dataclass(frozen=True)
class Unit:
    """What one number of a file measures."""

    name: str = ""
    kind: Literal["price", "power", "energy"] | None = None  # energy is per interval; None: not stated
    factor: float = 1.0  # to currency/MWh, MW or MWh
    currency: str | None = None
    in_cents: bool = False


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but a unit."""
    return bool(re.fullmatch(rf"[\[(]?(?:in )?{CELL_UNIT}[\])]?", text, re.I))


def parse_unit(text: str) -> Unit:
    """The unit within a heading or other text."""
    tokens = words(_ENERGY.sub(" ", text))
    named = [_CURRENCIES[token] for token in tokens if token in _CURRENCIES]
    named += [code for symbol, code in _SYMBOLS.items() if symbol in text]
    named += ["EUR" for token in tokens if token.startswith("eur") and token in _CENTS]
    currency = named[0] if named else None
    in_cents = any(token in _CENTS for token in tokens) or bool(_LETTER_CENTS.search(text))
    energy = _ENERGY.search(text)
    match = energy or _POWER.search(text)
    if not match:
        return Unit("cents" if in_cents else currency or "", currency=currency, in_cents=in_cents)
    prefix = next((group for group in match.groups() if group), "").lower()
    watt = f"{prefix if prefix == 'k' else prefix.upper()}W"
    if currency or in_cents or _PER_ENERGY.search(text) or _PRICE_WORD.search(text):
        return _price(f"{watt}h", 1 / _IN_MEGA[prefix], currency, in_cents)
    if energy and not re.match(r" ?/ ?h(?![a-z])", text[energy.end() :], re.I):
        return Unit(f"{watt}h per interval", "energy", _IN_MEGA[prefix])
    return Unit(watt, "power", _IN_MEGA[prefix])


def unit_in_title(title: str) -> Unit:
    """The unit that the text above a table states. A quantity, as in "a 5 MW plant", states none."""
    return parse_unit(re.sub(r"(?i)\d[ -]?[kmg]wh?p?", " ", title))


def combine(units: Sequence[Unit], usual_currency: str | None) -> Unit:
    """The first unit that is complete, with the money that any of them names."""
    currency = next((unit.currency for unit in units if unit.currency), None)
    if currency in (None, "$"):
        currency = usual_currency or currency
    unit = next((unit for unit in units if unit.kind or unit.in_cents), Unit(currency or ""))
    if unit.kind == "price":
        per = unit.name.partition("/")[2]
        in_cents = unit.in_cents or (not unit.currency and any(it.in_cents and not it.kind for it in units))
        return _price(
            per,
            1 / _IN_MEGA[per[:-2].lower()],
            unit.currency if unit.currency not in (None, "$") else currency,
            in_cents,
        )
    if unit.in_cents:
        complete = next((it for it in units if it.kind == "price" and not it.currency), None)
        return combine([complete, *units], usual_currency) if complete else unit
    return unit if unit.kind else replace(unit, currency=currency)


def _price(per: str, factor: float, currency: str | None, in_cents: bool) -> Unit:
    money = f"{currency or ''} cents".strip() if in_cents else currency or "currency"
    return Unit(f"{money}/{per}", "price", round(factor / 100 if in_cents else factor, 9), currency, in_cents)

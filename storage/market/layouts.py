"""What is particular to each operator's exports.

Every pattern is a regular expression that must match the whole `key` of a heading: its letters and
digits, in lower case. The first layout whose `marks` are all found is taken.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Layout:
    """The facts that an export does not state about itself."""

    name: str
    marks: tuple[str, ...] = ()  # the headings that identify it
    holds: Literal["load", "renewable"] | None = None  # where the export has no prices
    zone: str | None = None  # of local days, and of times whose heading or text states no other
    stamps: Literal["start", "end", "end if under an hour"] | None = None  # None: as the heading says
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    currency: str | None = None
    time: str | None = None  # the time column, where others could be taken for it
    columns: Mapping[str, str] = field(default_factory=dict)  # the usual value column of each role
    units: Mapping[str, str] = field(default_factory=dict)  # of columns whose heading is silent or misleads
    where: Mapping[str, str] = field(default_factory=dict)  # the rows that count, unless the user picks
    day_ahead: str | None = None  # the columns that hold day-ahead prices without saying so
    renamed: tuple[str, str] = ("", "")  # part of a key that changed between generations of the export
    date_in_title: str | None = None  # captures the day of a file whose rows have only a time


PLAIN = Layout("plain table")

_PJM_PRICES = "totallmp(rt|da)|total(rt|da)lmp"
_CAISO_PRICES = "mw|value|prc|lmpprc"
_ERCOT_PRICES = "settlementpointprice|lmp"
_ISONE_PRICES = "locationalmarginalprice|lmp"
_ISONE_LOADS = "totalload|nativeload|realtimedemand|dayaheadcleareddemand"
_ENTSOE_PRICES = "dayahead(price)?([a-z]{3}|currency)?mwh|dayaheadprice"

LAYOUTS = (
    Layout(
        "PJM Data Miner",
        marks=("datetime(beginning|ending)(utc|ept)",),
        zone="America/New_York",
        date_order="mdy",
        decimal=".",
        currency="USD",
        columns={"price": _PJM_PRICES, "day_ahead": "totallmpda", "load": "mw|instantaneousload"},
        units={f"{_PJM_PRICES}|.*price(rt|da)": "USD/MWh", "instantaneousload": "MW"},
        where={"rowiscurrent": "true"},
    ),
    Layout(
        "NYISO prices",
        marks=("(rt[cd]end)?timestamp", ".*lbmp.*"),
        zone="America/New_York",
        stamps="end if under an hour",  # real-time and day-ahead files have the same headings
        date_order="mdy",
        decimal=".",
        currency="USD",
        columns={"price": ".*lbmp.*", "day_ahead": ".*lbmp.*"},
    ),
    Layout(
        "NYISO load",
        marks=("timestamp", "ptid", "(integrated)?load"),
        holds="load",
        zone="America/New_York",
        stamps="start",
        date_order="mdy",
        decimal=".",
        columns={"load": "(integrated)?load"},
        units={"(integrated)?load": "MW"},
    ),
    Layout(
        "CAISO OASIS prices",
        marks=("intervalstarttimegmt", "lmptype"),
        zone="America/Los_Angeles",
        decimal=".",
        currency="USD",
        columns={"price": _CAISO_PRICES, "day_ahead": _CAISO_PRICES},
        units={_CAISO_PRICES: "USD/MWh"},
        where={"lmptype": "LMP"},
    ),
    Layout(
        "CAISO OASIS",
        marks=("intervalstarttimegmt",),
        holds="load",
        zone="America/Los_Angeles",
        decimal=".",
        columns={"load": "mw", "renewable": "mw"},
    ),
    Layout(
        "ERCOT prices",
        marks=("deliverydate|scedtimestamp", "settlementpoint(name|price)?", _ERCOT_PRICES),
        zone="America/Chicago",
        date_order="mdy",
        decimal=".",
        currency="USD",
        columns={"price": _ERCOT_PRICES, "day_ahead": _ERCOT_PRICES},
        units={_ERCOT_PRICES: "USD/MWh"},
    ),
    Layout(
        "ERCOT load",
        marks=("hourend(ing)?", "coast|houston", "ercot|total"),
        holds="load",
        zone="America/Chicago",
        date_order="mdy",
        decimal=".",
        columns={"load": "ercot|total"},
        units={".*": "MW"},
    ),
    Layout(
        "ISO-NE",
        marks=(
            "h|energycomponent",
            "h|locationid",
            "hourending|localtime|datetime",
            f"{_ISONE_PRICES}|{_ISONE_LOADS}",
        ),
        zone="America/New_York",
        date_order="mdy",
        decimal=".",
        currency="USD",
        columns={"price": _ISONE_PRICES, "day_ahead": _ISONE_PRICES, "load": _ISONE_LOADS},
        units={f"{_ISONE_PRICES}|.*component": "USD/MWh", _ISONE_LOADS: "MW"},
        date_in_title=r"(?i)report (?:for|date)\D{0,10}(\d\d/\d\d/\d{4})",
    ),
    Layout(
        "AEMO",
        marks=("settlementdate", ".*rrp|totaldemand|regionid"),
        zone="+10:00",
        stamps="end",
        decimal=".",
        currency="AUD",
        time="settlementdate",
        columns={"price": "rrp", "load": "totaldemand"},
        units={".*r[ro]p": "AUD/MWh", "totaldemand": "MW"},
        where={"intervention": "0"},
    ),
    Layout(
        "ENTSO-E",
        marks=("mtu(utc|[cew]et([cew]est)?)?|time(cetcest|eeteest|wetwest)",),
        date_order="dmy",
        decimal=".",
        time="mtu.*|time.*",
        columns={"price": _ENTSOE_PRICES, "day_ahead": _ENTSOE_PRICES, "load": "actualtotalload.*"},
    ),
    Layout(
        "ENTSO-E",
        marks=("timeutc", "actualtotalload.*"),
        date_order="dmy",
        decimal=".",
        columns={"load": "actualtotalload.*"},
    ),
    Layout(
        "SMARD",
        marks=("datum(von)?", "datumbis|anfang|uhrzeit", ".*aufl.*sung(en)?|(deutschland|gesamt).*mwh"),
        zone="Europe/Berlin",
        date_order="dmy",
        decimal=",",
        columns={"load": "(gesamt)?netzlastmwh.*"},
        day_ahead=".*",
    ),
    Layout(
        "SMARD (English)",
        marks=("(start)?date", "enddate|start|timeofday", ".*resolutions?|germany.*mwh|total.*mwh"),
        zone="Europe/Berlin",
        decimal=".",
        columns={"load": "(total)?gridloadmwh.*"},
        day_ahead=".*",
    ),
    Layout("Nord Pool", marks=("deliverystart(cet|eet|utc)", "deliveryend.*"), date_order="dmy", day_ahead=".*price.*"),
    Layout("Nord Pool Elspot", marks=("hours", "sys"), zone="Europe/Oslo", date_order="dmy", day_ahead=".*"),
    Layout(
        "Energinet",
        marks=("(hour|time|minutes\\d+)(utc|dk)", "pricearea|(hour|time|minutes\\d+)dk"),
        zone="Europe/Copenhagen",
        columns={"load": "totalload"},
        day_ahead="spotprice.*",
        renamed=("spotprice", "dayaheadprice"),
        units={".*price.*eur": "EUR/MWh", ".*price.*dkk": "DKK/MWh", "totalload|.*power": "MW"},
    ),
    Layout(
        "Elia",
        marks=("datetime", "resolutioncode"),
        zone="Europe/Brussels",
        decimal=".",
        currency="EUR",
        time="datetime",
        columns={"price": "imbalanceprice", "load": "totalload|eliagridload", "renewable": "measured.*"},
        units={".*price": "EUR/MWh", ".*load|measured.*|.*volume|systemimbalance": "MW"},
    ),
    Layout(
        "GEFCom2014",
        marks=("zoneid", "timestamp", "targetvar|power"),
        holds="renewable",
        stamps="end",
        decimal=".",
        columns={"renewable": "targetvar|power"},
    ),
)


def columns_like(pattern: str | None, keys: Sequence[str]) -> list[int]:
    """The columns whose key matches the whole pattern."""
    return [index for index, key in enumerate(keys) if pattern and re.fullmatch(pattern, key)]


def recognise(keys: Sequence[str]) -> Layout:
    """The layout of a table with these heading keys."""
    return next((it for it in LAYOUTS if all(columns_like(mark, keys) for mark in it.marks)), PLAIN)

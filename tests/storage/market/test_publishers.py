"""Files that number their periods, run their hours across or are documents, read whole across both clock changes.

The values are made up, and count the intervals.
"""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cses.errors import InputError
from storage.market import Source, read_series

SHARED = Path(__file__).resolve().parents[4] / "shared" / "data" / "more_layouts"
EXPECTED = json.loads((SHARED / "expected.json").read_text("utf-8")) if SHARED.is_dir() else []
CHANGES = {"Europe": ("2024-03-30", "2024-10-26"), "Pacific": ("2024-09-28", "2024-04-06")}


def days_around_a_change(zone, minutes, season):
    """Three local days, as a series."""
    first = pd.Timestamp(CHANGES.get(zone.partition("/")[0], ("2024-03-09", "2024-11-02"))[season])
    edges = (day.tz_localize(zone) for day in (first, first + timedelta(3)))
    times = pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")
    return pd.Series(np.arange(len(times)) + 10.25, times)


def by_day(series):
    return list(series.groupby(series.index.date))


def numbered(header, row):
    """A file of rows made from each interval's time, its number within the day, and its value."""
    return lambda series: [
        [header, *(row(t, n, v) for _, day in by_day(series) for n, (t, v) in enumerate(day.items(), 1))]
    ]


def across(header, row):
    return lambda series: [[header, *(row(date, day) for date, day in by_day(series))]]


def daily(lines):
    return lambda series: [lines(date, day) for date, day in by_day(series)]


def joined(values, separator=",", width=0):
    cells = [*map(str, values)]
    return separator.join(cells + [""] * (width - len(cells)))


def utc(t, minutes=0):
    return (t + timedelta(minutes=minutes)).tz_convert("UTC")


def comma(text):
    return str(text).replace(".", ",")


def epex(quarters):
    hours = [1, 2, "3A", "3B", *range(4, 25)]
    names = [f"Hour {hour}{quarter}" for hour in hours for quarter in quarters]

    def name(t):
        hour = f"3{'AB'[t.fold]}" if t.hour == 2 else t.hour + 1
        return f"Hour {hour}{quarters[t.minute * len(quarters) // 60]}"

    def row(date, day):
        cells = {name(t): value for t, value in day.items()}
        return f"{date:%d/%m/%Y},{joined(cells.get(it, '') for it in names)},1.5,999.5"

    title = "# 12/31/2024 11:45:12 AM : Prices - Auction - Currency: EUR"
    return across(f"{title}\nDelivery day,{joined(names)},Minimum,Maximum", row)


def omie_report(label):
    return daily(
        lambda date, day: [
            f"OMIE;Fecha Emisión :{date - timedelta(1):%d/%m/%Y} - 13:52;;{date:%d/%m/%Y};Precio (EUR/MWh);;;;",
            "",
            f";{joined(map(label, range(len(day))), ';')};",
            f"Precio marginal en el sistema español (EUR/MWh);  {comma(joined(day, ';  '))};",
            f"Precio marginal en el sistema portugués (EUR/MWh);  {comma(joined(day + 1, ';  '))};",
            f"Energía total del mercado Ibérico (MWh);{comma(joined(day * 100, ';'))};",
            ";" * (len(day) + 1),
        ]
    )


def omie_prices(name, portugal, spain):
    def row(date, n, v):
        return f"{date:%Y;%m;%d};{n};{v + portugal};{v + spain};"

    return daily(lambda date, day: [f"{name};", *(row(date, n, v) for n, v in enumerate(day, 1)), "*"])


def nem12(series):
    def channel(suffix, unit, factor):
        days = (f"300,{date:%Y%m%d},{joined(day * factor)},A,,,20250101000000," for date, day in by_day(series))
        return [f"200,NMI0000001,B1E1Q1,1,{suffix},N1,METER,{unit},{1440 * 3 // len(series)},", *days]

    channels = [*channel("B1", "KWH", 2), *channel("E1", "KWH", 1), *channel("Q1", "KVARH", 3)]
    return [["100,NEM12,202501010000,A,B", *channels, "900"]]


def entsoe(series, curve="A01", step=15, labels=""):
    def period(day):
        stated = day.reset_index(drop=True)
        stated = stated[stated.diff() != 0] if curve == "A03" else stated.dropna()
        points = (
            f"<Point><position>{n + 1}</position><price.amount>{v}</price.amount></Point>" for n, v in stated.items()
        )
        return (
            f"<TimeSeries>{labels}<currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType><Period>"
            f"<timeInterval><start>{utc(day.index[0]):%FT%R}Z</start><end>{utc(day.index[-1], step):%FT%R}Z</end>"
            f"</timeInterval><resolution>PT{step}M</resolution>{''.join(points)}</Period></TimeSeries>"
        )

    top = '<?xml version="1.0" encoding="UTF-8"?>\n<Publication_MarketDocument xmlns="urn:made:up"><type>A44</type>'
    return [[top, *(period(day) for _, day in by_day(series)), "</Publication_MarketDocument>"]]


def green_button_xml(series):
    readings = (
        f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{t.timestamp():.0f}</e:start>"
        f"</e:timePeriod><e:value>{v * 1e4:.0f}</e:value></e:IntervalReading>"
        for t, v in series.items()
    )
    kind = "<e:ReadingType><e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier><e:uom>72</e:uom></e:ReadingType>"
    entries = (
        f"<entry><content>{it}</content></entry>"
        for it in (kind, f"<e:IntervalBlock>{''.join(readings)}</e:IntervalBlock>")
    )
    return [['<feed xmlns="urn:atom" xmlns:e="urn:espi">', *entries, "</feed>"]]


def nord_pool(date, day):
    def entry(t, v):
        return {
            "deliveryStart": f"{utc(t):%FT%T}Z",
            "deliveryEnd": f"{utc(t, 15):%FT%T}Z",
            "entryPerArea": {"NO1": v, "NO2": 1},
        }

    entries = [entry(t, v) for t, v in day.items()]
    about = {"deliveryDateCET": str(date), "version": 3, "deliveryAreas": ["NO1", "NO2"], "market": "DayAhead"}
    return [json.dumps(about | {"multiAreaEntries": entries, "blockPriceAggregates": entries[:3], "currency": "NOK"})]


def document(build):
    return lambda series: [[json.dumps(build(series))]]


def aeso(t, n, v):
    """Spring has no hour ending 02, and autumn stars the second one."""
    hour = t.hour + 1 + ((t.month, t.day, t.hour) == (3, 10, 1))
    return f'"{t:%m/%d/%Y} {hour:02}{"*" * t.fold}","{v}","8.5","900"'


def green_button(t, n, v):
    label = t.tz_localize(None) - timedelta(hours=t.hour == 3 and (t.month, t.day) == (3, 10))
    return f"Electric usage,{label:%F,%R},{label + timedelta(minutes=14):%R},{v},$0.40"


HOURS = joined(f"HE {hour}" for hour in range(1, 25))
BRUSSELS, LONDON, MADRID, ROME = (f"Europe/{city}" for city in ("Brussels", "London", "Madrid", "Rome"))
# name: zone, minutes, unit, whether day-ahead, the files of a series, options
FILES = {
    "spp": ("America/Chicago", 5, "USD/MWh", False, numbered(
        "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC",
        lambda t, n, v: f"{t + timedelta(minutes=5):%m/%d/%Y %T},{utc(t, 5):%m/%d/%Y %T},A,B,{v},0.5"), {}),
    "ieso": ("-05:00", 60, "CAD/MWh", False, numbered(
        "\\\\Yearly Report,,,\n\\\\Created at 2025-01-31 08:02:20,,,\nDate,Hour,HOEP,Hour 1 Predispatch",
        lambda t, n, v: f"{t:%F},{n},{v},1.5"), {"timezone": "America/Toronto"}),
    "aeso": ("America/Edmonton", 60, "CAD/MWh", False, numbered(
        'Pool Price\n\n""\n\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)',
        aeso), {}),
    "elexon": (LONDON, 30, "GBP/MWh", False, numbered(
        "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)",
        lambda t, n, v: f"{t:%d/%m/%Y},{n},{v},1.5"), {}),
    "elexon insights": (LONDON, 30, "GBP/MWh", False, numbered(
        "SettlementDate,SettlementPeriod,StartTime,CreatedDateTime,SystemSellPrice,SystemBuyPrice",
        lambda t, n, v: f"{t:%F},{n},{utc(t):%FT%T}Z,{utc(t, 1500):%FT%T}Z,{v},1.5"), {}),
    "elexon bmrs": (LONDON, 30, "GBP/MWh", False, daily(lambda date, day: ["HDR,SYSTEM BUY SELL DATA", *(
        f"SSB,{date:%Y%m%d},{n},{v},1.5,F,N,NULL,-4.5" for n, v in enumerate(day, 1)), f"FTR,{len(day)}"]), {}),
    "neso": (LONDON, 30, "MW", False, numbered(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", lambda t, n, v: f"{t:%d-%b-%Y},{n},{v},9".upper()),
        {"role": "load"}),
    "new zealand": ("Pacific/Auckland", 30, "NZD/MWh", False, numbered(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        lambda t, n, v: f"{t:%F},{n},AAA,{v}\n{t:%F},{n},BBB,1.5"), {"where": {"PointOfConnection": "AAA"}}),
    "new zealand across": ("Pacific/Auckland", 30, "kWh per interval", False, across(
        f"Site_Code,POC_Code,Trading_date,{joined(f'TP{n}' for n in range(1, 51))}",
        lambda date, day: f"A,AAA,{date},{joined(day, width=50)}"), {"role": "renewable"}),
    "jepx": ("Asia/Tokyo", 30, "JPY/kWh", True, numbered(
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)",
        lambda t, n, v: f"{t:%Y/%m/%d},{n},1500,{v},1.5"), {}),
    "gme": (ROME, 60, "EUR/MWh", True, numbered(
        '"   Data/Date\n(YYYYMMDD)";"Ora\n/Hour";PUN;NORD', lambda t, n, v: f"{t:%Y%m%d};{n};{comma(v)};1,5"), {}),
    "gme quarter hours": (ROME, 15, "EUR/MWh", True, numbered(
        "Data;Ora;Periodo;PUN INDEX GME", lambda t, n, v: f"{t:%d/%m/%Y};{(n + 3) // 4};{n};{comma(v)}"), {}),
    "gme xml": (ROME, 60, "EUR/MWh", True, daily(lambda date, day: ["<NewDataSet>", *(
        f"<Prezzi><Data>{date:%Y%m%d}</Data><Mercato>MGP</Mercato><Ora>{n}</Ora><PUN>{comma(v)}</PUN></Prezzi>"
        for n, v in enumerate(day, 1)), "</NewDataSet>"]), {}),
    "omie": (MADRID, 60, "EUR/MWh", True, omie_prices("MARGINALPDBC", 1, 0), {}),
    "omie portugal": (MADRID, 15, "EUR/MWh", True, omie_prices("MARGINALPDBCPT", 0, 1), {}),
    "omie report": (MADRID, 60, "EUR/MWh", True, omie_report(lambda n: n + 1), {}),
    "omie report in quarters": (MADRID, 15, "EUR/MWh", True, omie_report(lambda n: f"H{n // 4 + 1}Q{n % 4 + 1}"), {}),
    "epex": (BRUSSELS, 60, "EUR", True, epex([""]), {}),
    "epex half hours": (BRUSSELS, 30, "EUR", True, epex([" Q1", " Q2"]), {}),
    "epex quarter hours": (BRUSSELS, 15, "EUR", True, epex([" Q1", " Q2", " Q3", " Q4"]), {}),
    "miso": ("-05:00", 60, "USD/MWh", True, daily(lambda date, day: [
        "Day Ahead Market ExPost LMPs", f"{date:%m/%d/%Y}", "", f"Node,Type,Value,{HOURS}",
        *(f"{node},Hub,{part},{joined(day + more)}"
          for node, part, more in (("A", "MCC", 1), ("A", "LMP", 0), ("B", "LMP", 2)))]),
        {"where": {"Node": "A"}, "timezone": "America/Chicago"}),
    "nem12": ("+10:00", 5, "kWh per interval", False, nem12, {"role": "community_load"}),
    "green button": ("America/Los_Angeles", 15, "kWh per interval", False, numbered(
        "Name,A\nAccount Number,0\n\nTYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES", green_button),
        {"role": "community_load", "timezone": "America/Los_Angeles"}),
    "green button xml": ("America/Denver", 15, "kWh per interval", False, green_button_xml, {"role": "community_load"}),
    "energy-charts": (BRUSSELS, 60, "EUR/MWh", True, numbered(
        'Date (GMT+1),Day Ahead Auction (NL)\n,"Price (EUR/MWh, EUR/tCO2)"', lambda t, n, v: f"{t:%F %R},{v}"), {}),
    "pvgis": (MADRID, 60, "W", False, numbered(
        "Latitude (decimal degrees):\t40.0\nSlope: 30 deg.\ntime,P,G(i),H_sun,T2m",
        lambda t, n, v: f"{utc(t):%Y%m%d:%H}10,{v},1.5,2.5,3.5"), {"role": "renewable", "timezone": MADRID}),
    "pvgis json": (MADRID, 60, "W", False, document(lambda series: {"inputs": {"latitude": 40}, "outputs": {"hourly": [
        {"time": f"{utc(t):%Y%m%d:%H}30", "P": v, "H_sun": 1.5} for t, v in series.items()]}}), {"role": "renewable"}),
    "ninja": ("America/New_York", 60, "kW", False, numbered(
        "# Units: time in UTC, local_time in America/New_York, electricity in kW\ntime,local_time,electricity",
        lambda t, n, v: f"{utc(t):%F %R},{t:%F %R},{v}"), {"role": "renewable"}),
    "entso-e": (BRUSSELS, 15, "EUR/MWh", True, entsoe, {}),
    "nord pool": ("Europe/Oslo", 15, "NOK/MWh", True, daily(nord_pool), {"column": "NO1"}),
    "awattar": ("Europe/Berlin", 60, "EUR/MWh", True, document(lambda series: {"object": "list", "data": [
        {"start_timestamp": t.value // 10**6, "end_timestamp": utc(t, 60).value // 10**6,
         "marketprice": v, "unit": "Eur/MWh"} for t, v in series.items()]}), {}),
    "a list for each column": (BRUSSELS, 60, "EUR/MWh", False, document(lambda series: {
        "unix_seconds": [t.timestamp() for t in series.index], "price": series.tolist(), "unit": "EUR / MWh"}), {}),
    "records by their time": (BRUSSELS, 60, "", False, document(lambda series: {
        "data": {t.value // 10**6: {"price": v} for t, v in series.items()}}), {}),
    "plain periods": (LONDON, 15, "", False, numbered("date,period,price", lambda t, n, v: f"{t:%F},{n},{v}"),
        {"timezone": LONDON}),
    "plain hours to 25": (ROME, 60, "", False, numbered("date,hour,price", lambda t, n, v: f"{t:%F},{n},{v}"),
        {"timezone": ROME}),
    "plain hours across": (ROME, 60, "", False, across(
        f"date,{joined(range(1, 26))}", lambda date, day: f"{date},{joined(day, width=25)}"), {"timezone": ROME}),
    "clock times across": ("+10:00", 30, "", False, across(
        f"date,{joined(f'{n // 2 % 24}:{n % 2 * 30:02}' for n in range(1, 49))}",
        lambda date, day: f"{date},{joined(day)}"), {"timezone": "+10:00"}),
}  # fmt: skip


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", FILES)
def test_every_interval_is_in_its_place(write, tmp_path, name, season):
    zone, minutes, unit, day_ahead, files, options = FILES[name]
    series, keys = days_around_a_change(zone, minutes, season), dict(options)
    for number, lines in enumerate(files(series)):
        write("\n".join(lines).encode("cp932" if name == "jepx" else "utf-8"), f"{number}.txt")
    role = keys.pop("role", "price")

    reading = read_series(Source(path=tmp_path / "*.txt", **keys), role)

    assert list(reading.series.index) == list(series.index)
    assert reading.series.tolist() == series.tolist()
    assert (reading.unit.name, reading.day_ahead, reading.warnings) == (unit, day_ahead, [])


def test_a_market_may_move_to_shorter_periods_and_end_within_a_day(read):
    days = [("2025-09-30", 24), ("2025-10-01", 96), ("2025-10-02", 24)]
    rows = [f"{day},{n},{n}" for day, count in days for n in range(1, count + 1)]
    series = read(["date,period,price", *rows], timezone=MADRID).series
    assert series.tolist() == [*np.repeat(range(1, 25), 4), *range(1, 97), *range(1, 25)]


def test_numbered_nodes_are_not_taken_for_hours(read):
    rows = [f"2024-01-01 0{hour}:00,{joined(np.arange(30) + hour + 0.5)}" for hour in range(4)]
    assert read([f"time,{joined(range(1, 31))}", *rows], column="7").series.tolist() == [6.5, 7.5, 8.5, 9.5]


@pytest.mark.parametrize("curve", ["A01", "A03"])
def test_a_point_left_out_repeats_only_where_the_curve_says_so(read, curve):
    series = days_around_a_change(BRUSSELS, 15, 1)
    series.iloc[[5, 6, 94, 95]] = series.iloc[[4, 4, 93, 93]] if curve == "A03" else np.nan
    np.testing.assert_array_equal(read(entsoe(series, curve)[0]).series, series)


def test_two_auctions_in_one_document_need_a_choice(read):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    hourly, quarters = (days_around_a_change(BRUSSELS, step, 0) for step in (60, 15))
    first, second = (
        entsoe(it, "A03", step, f"<{tag}>{n}</{tag}>")[0] for it, step, n in ((hourly, 60, 1), (quarters, 15, 2))
    )
    with pytest.raises(InputError, match="--where Sequence=1"):
        read(first[:-1] + second[1:])
    assert read(first[:-1] + second[1:], where={"Sequence": 1}).series.tolist() == hourly.tolist()


def test_a_meters_null_readings_are_gaps_and_its_export_is_another_channel(read):
    series = days_around_a_change("+10:00", 30, 0)
    lines = nem12(series)[0]
    lines.insert(7, "400,3,4,N,,")
    assert np.flatnonzero(read(lines, "community_load").series.isna()).tolist() == [2, 3]
    assert read(lines, sheet="B1").series.tolist() == (2 * series).tolist()
    with pytest.raises(InputError, match="does not fit its interval length"):
        read([line.replace(",30,", ",15,") for line in lines])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "5">]><a>&b;</a>', "declares entities"),
        ("<a>" * 5000 + "</a>" * 5000, "nested more than"),
        ("[" * 50 + "]" * 50, "nested more than"),
        ("[" * 100_000 + "]" * 100_000, "nested more than"),
        ('{"data": [{"time": "2024-', "cut short"),
        ("<a><b>", "cut short"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason></Acknowledgement_MarketDocument>",
            "No data",
        ),
        ("<GL_MarketDocument><TimeSeries><Period>1</Period></TimeSeries></GL_MarketDocument>", "malformed"),
        ([f"Node,Type,{HOURS}", f"A,Hub,{joined(np.arange(24) + 0.5)}"], "Add a date column"),
        (["date,period,price", *(f"2024-01-01,{n},5" for n in range(1, 9))], "does not show their length"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.skipif(not EXPECTED, reason="needs the folder ../shared beside the checkout")
@pytest.mark.parametrize("expected", EXPECTED, ids=[entry["file"] for entry in EXPECTED])
def test_sample(expected):
    flags = list(zip(expected["args"][::2], expected["args"][1::2], strict=True))
    keys = {flag[2:]: value for flag, value in flags} | {
        "where": dict(v.split("=") for f, v in flags if f == "--where")
    }
    summary = read_series(Source(path=SHARED / expected["file"], **keys)).summary()
    for name in ("intervals", "step_minutes", "start", "first", "last", "mean"):
        assert summary[name] == pytest.approx(expected[name], abs=5e-5)

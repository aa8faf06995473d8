"""Each operator's layout, with made-up values that count the intervals, across both clock changes."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cses.errors import InputError
from storage.market import Source, read_series

SHARED = Path(__file__).resolve().parents[4] / "shared" / "data"
EXPECTED = json.loads((SHARED / "expected.json").read_text("utf-8")) if SHARED.is_dir() else []
NEW_YORK, CHICAGO, BRUSSELS = "America/New_York", "America/Chicago", "Europe/Brussels"


def utc(t):
    return t.tz_convert("UTC")


def us(t):
    return f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"


def comma(v):
    return str(v).replace(".", ",")


def flag(t):
    return "Y" if t.fold else "N"


def later(t, minutes):
    return t + timedelta(minutes=minutes)


def labelled(t):
    return f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if t.hour in (2, 3) else "")


# name: layout, zone, minutes, unit, header, the rows of an interval, options
EXPORTS = {
    "pjm day-ahead": (
        "PJM Data Miner", NEW_YORK, 60, "USD/MWh",
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,"
        "total_lmp_da,row_is_current",
        lambda t, v: f"{us(utc(t))},{us(t)},7,ALDER,1.5,9,False\n{us(utc(t))},{us(t)},7,ALDER,1.5,{v},True",
        {},
    ),
    "pjm local times only": (
        "PJM Data Miner", NEW_YORK, 60, "USD/MWh", "datetime_beginning_ept,pnode_name,total_lmp_rt",
        lambda t, v: f"{us(t)},ALDER,{v}", {},
    ),
    "nyiso day-ahead": (
        "NYISO prices", NEW_YORK, 60, "USD/MWh",
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
        lambda t, v: f"{t:%m/%d/%Y %H:%M},ALDER,1,{v},0.5\n{t:%m/%d/%Y %H:%M},BIRCH,2,7.25,0.5",
        {"where": {"Name": "alder"}},
    ),
    "nyiso real-time": (
        "NYISO prices", NEW_YORK, 5, "USD/MWh", '"Time Stamp","Name","PTID","LBMP ($/MWHr)"',
        lambda t, v: f'"{later(t, 5):%m/%d/%Y %H:%M:%S}","ALDER",1,{v}', {},
    ),
    "nyiso load": (
        "NYISO load", NEW_YORK, 5, "MW", '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda t, v: f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","ALDER",1,{v}', {"role": "load"},
    ),
    "caiso real-time": (
        "CAISO OASIS prices", "America/Los_Angeles", 5, "USD/MWh",
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,POS,VALUE,OPR_INTERVAL,GROUP",
        lambda t, v: "\n".join(
            f"{utc(t):%FT%T}-00:00,{utc(later(t, 5)):%FT%T}-00:00,"
            f"{t:%F},{t.hour + 1},ALDER,{kind},0,{value},1,1"
            for kind, value in (("MCC", 0.25), ("LMP", v))
        ),
        {},
    ),
    "ercot day-ahead": (
        "ERCOT prices", CHICAGO, 60, "USD/MWh",
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,ALDER, {v},{flag(t)}", {},
    ),
    "ercot real-time": (
        "ERCOT prices", CHICAGO, 15, "USD/MWh",
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
        lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},ALDER,{v},{flag(t)}", {},
    ),
    "ercot load": (
        "ERCOT load", CHICAGO, 60, "MW", "Hour Ending,COAST,ERCOT",
        lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},3.5,{v}", {"role": "load"},
    ),
    "iso-ne hourly": (
        "ISO-NE", NEW_YORK, 60, "USD/MWh",
        '"C","A report"\n'
        '"H","Date","Hour Ending","Location ID","Locational Marginal Price","Energy Component"\n'
        '"H","Date","HE","String","Number","Number"',
        lambda t, v: f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}","12",{v},1.5',
        {"where": {"Location ID": 12}},
    ),
    "aemo half-hourly": (
        "AEMO", "+10:00", 30, "AUD/MWh", "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda t, v: f'NSW1,"{later(t, 30):%Y/%m/%d %H:%M}",7000.5,{v},TRADE', {},
    ),
    "aemo demand": (
        "AEMO", "+10:00", 5, "MW", "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda t, v: f"NSW1,{later(t, 5):%Y/%m/%d %H:%M:%S},{v},80.5,TRADE", {"role": "load"},
    ),
    "aemo mms": (
        "AEMO", "+10:00", 5, "AUD/MWh",
        "C,MADE.UP,REPORT,2024/12/01,10:00:00\nI,TRADING,LINKS,2,SETTLEMENTDATE,LINK,MWFLOW\n"
        'D,TRADING,LINKS,2,"2024/01/01 00:05:00",A,3.5\n'
        "I,TRADING,PRICE,3,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,RAISEREGRRP,LASTCHANGED",
        lambda t, v: "\n".join(
            f'D,TRADING,PRICE,3,"{later(t, 5):%Y/%m/%d %T}",SA1,{run},{value},2.5,"{t:%Y/%m/%d %H:%M}:03"'
            for run, value in ((0, v), (1, 999.5))
        ),
        {},
    ),
    "entso-e old": (
        "ENTSO-E", BRUSSELS, 60, "EUR/MWh",
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"',
        lambda t, v: f'"{t:%d.%m.%Y %H:%M} - {later(t.tz_localize(None), 60):%d.%m.%Y %H:%M}","{v}","EUR"',
        {},
    ),
    "entso-e new": (
        "ENTSO-E", BRUSSELS, 15, "EUR/MWh",
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
        '"Intraday Price (EUR/MWh)"',
        lambda t, v: f'"{labelled(t)} - {labelled(later(t, 15))}","BZN|NL","Without Sequence","{v}","",""',
        {},
    ),
    "entso-e load": (
        "ENTSO-E", BRUSSELS, 15, "MW",
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|NL","Actual Total Load [MW] - BZN|NL"',
        lambda t, v: f'"{t:%d.%m.%Y %H:%M} - {later(t, 15):%d.%m.%Y %H:%M}","9","{v}"', {"role": "load"},
    ),
    "smard old": (
        "SMARD", "Europe/Berlin", 60, "EUR/MWh", "Datum;Anfang;Ende;Polen [€/MWh] Originalauflösungen",
        lambda t, v: f"{t:%d.%m.%Y;%H:%M};{later(t, 60):%H:%M};{comma(v)}", {},
    ),
    "smard english": (
        "SMARD (English)", "Europe/Berlin", 15, "EUR/MWh",
        "Start date;End date;Poland [€/MWh] Original resolutions;DE/AT/LU [€/MWh] Original resolutions",
        lambda t, v: ";".join(f"{x:%b} {x.day}, {x:%Y %I:%M %p}" for x in (t, later(t, 15))) + f";{v};-", {},
    ),
    "nord pool portal": (
        "Nord Pool", BRUSSELS, 15, "EUR",
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
        lambda t, v: f"{t:%d.%m.%Y %T};{later(t, 15):%d.%m.%Y %T};{v};3.5", {"column": "NO1"},
    ),
    "nord pool elspot": (
        "Nord Pool Elspot", "Europe/Oslo", 60, "NOK/MWh", "Elspot Prices in NOK/MWh\n,Hours,SYS,Oslo",
        lambda t, v: f'{t:%d-%m-%Y},{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02},"1,5","{comma(v)}"',
        {"column": "Oslo"},
    ),
    "nord pool web page": (
        "Nord Pool Elspot", "Europe/Oslo", 60, "EUR/MWh",
        '<html><table><tr><td colspan="3">Elspot Prices in EUR/MWh</td></tr>'
        '<tr><td></td><td>Hours</td><td>SYS</td>',
        lambda t, v: f"<tr><td>{t:%d-%m-%Y}</td><td>{t:%H}&nbsp;-&nbsp;{(t.hour + 1) % 24:02}"
        f"<td>{comma(v)}</tr>",
        {},
    ),
    "energinet day-ahead": (
        "Energinet", "Europe/Copenhagen", 15, "DKK/MWh",
        "TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK",
        lambda t, v: f"{utc(t):%F %H:%M};{t:%F %H:%M};DK1;1,5;{comma(v)}", {"column": "DayAheadPriceDKK"},
    ),
    "elia imbalance": (
        "Elia", BRUSSELS, 15, "EUR/MWh",
        "Datetime;Resolution code;Quality status;ACE;Alpha;Alpha';Imbalance Price",
        lambda t, v: f"{t.isoformat()};PT15M;Validated;3.5;0.0;0.0;{v}", {},
    ),
    "gefcom wind": (
        "GEFCom2014", "-05:00", 60, "", "ZONEID,TIMESTAMP,TARGETVAR,U10",
        lambda t, v: f"1,{later(t, 60):%Y%m%d} {later(t, 60).hour}:00,{v},2.5",
        {"role": "renewable", "timezone": "-05:00"},
    ),
}  # fmt: skip


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", EXPORTS)
def test_export_across_a_clock_change(read, name, season):
    layout, zone, minutes, unit, header, row, options = EXPORTS[name]
    day = (("2024-03-09", "2024-11-02") if "America" in zone else ("2024-03-30", "2024-10-26"))[season]
    times = pd.date_range(day, pd.Timestamp(day) + timedelta(2), freq=f"{minutes}min", tz=zone)[:-1]
    times = pd.DatetimeIndex(times.tz_convert("UTC")).tz_convert(zone)
    values = np.arange(len(times)) + 0.25

    reading = read([header, *map(row, times, values)], **options)

    assert (reading.layout, reading.zone, reading.unit.name, reading.notes) == (layout, zone, unit, [])
    assert list(reading.series.index) == list(times)
    assert reading.series.tolist() == values.tolist()


def test_iso_ne_five_minute_files_take_their_day_from_the_title(write, tmp_path):
    for day, first in (("07/01/2024", pd.Timestamp("23:30")), ("07/02/2024", pd.Timestamp("00:00"))):
        rows = [f'"D","{later(first, 5 * i):%T}","12",1.5,{i}.5' for i in range(6)]
        top = [f'"C","Report for: {day}"', '"H","Local Time","Location ID","Energy Component","LMP"']
        write([*top, '"H","Time","String","Number","Number"', *rows, '"T","6 lines"'], f"{day[3:5]}.csv")
    series = read_series(Source(path=str(tmp_path / "*.csv"))).series
    assert series.index[0] == pd.Timestamp("2024-07-01 23:30", tz=NEW_YORK)
    assert series.tolist() == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5] * 2


def test_a_local_zone_does_not_move_an_operators_times(read):
    rows = ["REGION,SETTLEMENTDATE,RRP", "VIC1,2024/01/01 00:05:00,1", "VIC1,2024/01/01 00:10:00,2"]
    reading = read(rows, timezone="Australia/Melbourne")
    assert reading.series.index[0].isoformat() == "2024-01-01T01:00:00+11:00"
    assert "only the local days" in reading.notes[0]


def test_old_and_new_energinet_files_form_one_series(write, tmp_path):
    old = [f"2025-09-30 {hour}:00;DK1;7;{hour}" for hour in range(18, 22)]
    new = [f"2025-09-30 22:{minute:02};DK1;{minute};7" for minute in range(0, 60, 15)]
    write(["HourUTC;PriceArea;SpotPriceDKK;SpotPriceEUR", *old], "a.csv")
    write(["TimeUTC;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK", *new], "b.csv")
    reading = read_series(Source(path=str(tmp_path / "*.csv"), column="SpotPriceEUR"))
    assert reading.series.tolist() == [*np.repeat([18, 19, 20, 21], 4), 0, 15, 30, 45]


def test_an_operators_dates_saved_in_another_order_are_not_guessed(read):
    times = pd.date_range("2024-03-01", periods=72, freq="h")
    with pytest.raises(InputError, match='date_order = "dmy"'):
        read(["Time Stamp,Name,LBMP ($/MWHr)", *(f"{t:%d/%m/%Y %H:%M},ALDER,1.5" for t in times)])


@pytest.mark.skipif(not EXPECTED, reason="needs the folder ../shared beside the checkout")
@pytest.mark.parametrize("expected", EXPECTED, ids=[entry["file"] for entry in EXPECTED])
def test_real_export(expected):
    keys = {flag[2:]: value for flag, value in zip(expected["args"][::2], expected["args"][1::2], strict=True)}
    if "where" in keys:
        keys["where"] = dict([keys["where"].split("=")])
    summary = read_series(Source(path=SHARED / expected["file"], **keys)).summary()
    for name in ("intervals", "step_minutes", "start"):
        assert summary[name] == expected[name]
    for name in ("first", "last", "mean"):
        assert round(summary[name], 4) == expected[name]

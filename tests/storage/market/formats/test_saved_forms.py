"""One plain table, as people and spreadsheets save it."""

import codecs

import pandas as pd
import pytest

from cses.errors import InputError
from storage.market import decode_text

TIMES = pd.date_range("2024-01-12 22:00", periods=6, freq="h", tz="UTC")
VALUES = [12.5, -3.25, 1234.5, 0.0, 48.0, 7.125]


def table(header="time,price", time="{:%Y-%m-%d %H:%M}".format, number=str, row="{},{}"):
    lines = [header] if header else []
    return "\n".join(lines + [row.format(time(t), number(v)) for t, v in zip(TIMES, VALUES, strict=True)]) + "\n"


def german(value, thousands="."):
    return f"{value:,}".translate({ord(","): thousands, ord("."): ","})


FORMS = {
    "bom": codecs.BOM_UTF8 + table().encode(),
    "utf-16": table("time\tprice", row="{}\t{}").encode("utf-16"),
    "utf-16 with no mark": table().encode("utf-16-be"),
    "code page": table("Zeit;Börse €", number=german, row="{};{}").encode("cp1252"),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "bars": table("time|price", row="{}|{}"),
    "quoted with spaces": table('"time", "price"', row='"{}", "{}"'),
    "no header": table(""),
    "value first": table("PRICE,TIME", row="{1},{0}"),
    "index column": table(",time,price", row="3,{},{}"),
    "trailing separator": table("time,price,", row="{},{},"),
    "text column": table("time,price,remark", row='{},{},"seen, twice"'),
    "note of two lines": table("time,price,remark", row='{},{},"seen\non 2024-02-01"'),
    "zone in the title": "Time zone: Asia/Tokyo\n" + table(time=lambda t: f"{t.tz_convert('Asia/Tokyo'):%F %R}"),
    "zone in a column": table("time,tz,price", time=lambda t: f"{t.tz_convert('Asia/Tokyo'):%F %R},Asia/Tokyo"),
    "titles": "Prices\nExported,2024-02-01\n\n" + table(),
    "sep line": "sep=;\n" + table("time;price", row="{};{}"),
    "row of units": table("time,price\nUTC,EUR/MWh"),
    "group names": table("When,What\ntime,price"),
    "trailer": table() + "\n,\nTotal,1298.875\nSource: us\n",
    "empty rows": table().replace("\n", "\n\n  \n,\n"),
    "header twice": table() + table(),
    "newest first": "time,price\n" + "\n".join(table("").splitlines()[::-1]),
    "thousands commas": table(number='"{:,}"'.format),
    "thousands points": table("time;price", number=german, row="{};{}"),
    "thousands spaces": table("time;price", number=lambda v: german(v, "\xa0"), row="{};{}"),
    "quoted decimal commas": table(number=german, row='{},"{}"'),
    "exponents": table(number="{:e}".format),
    "accounting": table(number=lambda v: f"(${-v})" if v < 0 else f"${v}"),
    "typographic minus": table().replace(",-", ",−"),
    "day first": table(time="{:%d/%m/%Y %H:%M}".format),
    "month first": table(time=lambda t: f"{t.month}/{t.day}/{t:%y %I:%M %p}"),
    "month names": table(time="{:%d-%b-%Y %H:%M:%S}".format),
    "digits only": table(time="{:%Y%m%d%H%M}".format),
    "serial dates": table(time=lambda t: f"{t.timestamp() / 86400 + 25569:.5f}"),
    "unix milliseconds": table(time=lambda t: int(t.timestamp() * 1000)),
    "offsets": table(time=lambda t: t.tz_convert("Asia/Kolkata").isoformat()),
    "date and time": table("date,time,price", time="{:%Y-%m-%d,%H:%M}".format),
    "hours from 0": table("date,hour,price", time=lambda t: f"{t:%F},{t.hour}"),
    "hours from 1": table("date,hour,price", time=lambda t: f"{t:%F},{t.hour + 1}"),
    "24:00": table(time=lambda t: f"{t:%F} {t.hour + 1}:00"),
    "ends at 00:00": table("date,interval ending,price", time=lambda t: f"{t:%F},{(t.hour + 1) % 24}:00"),
    "range of hours": table("day,period,price", time=lambda t: f"{t:%F},{t:%H}:00-{t.hour + 1}:00"),
    "year, month, day": table("Year,Month,Day,Hour,price", time="{:%Y,%m,%d,%H}".format),
    "utc and local": table("local,time_utc,price", time=lambda t: f"{t.tz_convert('CET'):%F %R},{t:%F %R}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_the_same(read, form):
    series = read(FORMS[form]).series
    assert list(series.index) == list(TIMES)
    assert series.tolist() == VALUES


def hourly(header, *cells, separator=","):
    return [header, *(f"2024-01-01 {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells))]


@pytest.mark.parametrize("cell", ["", "-", "NA", "n/e", "NaN", "#N/A", "#DIV/0!"])
def test_a_missing_value_is_a_gap_and_never_zero(read, cell):
    reading = read(hourly("time,price", 5, cell, 7))
    assert reading.series.isna().tolist() == [False, True, False]
    assert (reading.summary()["gaps"], reading.summary()["mean"]) == (1, 6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        ("time,price\n", "No rows"),
        ("<html><body>Sign in</body></html>", "web page"),
        ('{"records": []}', "JSON"),
        (hourly("time,price", 5, "about 6", 7), "'about 6' under 'price' at '2024-01-01 01:00'"),
        (hourly("time,price", 5, "inf", 7), "not a finite number"),
        (hourly("time,price", 5, "1e999", 7), "not a finite number"),
        (hourly("time,price", "5,5", "6,5", "7,5"), "more cells than the 2 headings"),
        (hourly("time,price", 5, "6,5", 7, 8), "more cells than the 2 headings"),
        (hourly("time;price", "5,5", "6.5", separator=";"), "decimal point and some a decimal comma"),
        (hourly("time,price", "5 ct", "6 EUR"), "several units"),
        (hourly("time,price", "", ""), "No column holds numbers"),
        (hourly("time,price,note", "1,a", "2,a", "3,a", '4,"a', "5,a"), "quote .* is not closed"),
        ([*hourly("time,price", 1, 2, 3), "2024-01-01 03:00;4"], "separated differently"),
        ([*hourly("time,price", 1, 2, 3), "time,load", "2024-01-01 03:00,900"], "'load' in place of 'price'"),
        ([*hourly("time,price", 5, 6, 7), "2024-01-32 00:00,8"], "'2024-01-32 00:00'.*cannot be read"),
        ([*hourly("time,price", 5, 6, 7), ",8", "2024-01-01 04:00,9"], "cannot be read"),
        (["date,price", "2024-01-01,5", "2024-01-02,6"], "a day or more apart"),
        (["step,price", "1,5", "2,6"], "No column holds dates"),
        (hourly("time,price", 5), "only one time"),
    ],
)
def test_bad_content_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=rf"(?s)data\.csv: .*{message}"):
        read(content)


NODES = [
    "time,site,price",
    *(f"2024-01-01 0{h}:00,{n},{h + v}" for h in range(3) for n, v in (("a", 1), ("b", 5))),
]


@pytest.mark.parametrize(
    ("content", "advice", "keys", "start", "first"),
    [
        (
            hourly("time,low,high", "1,2", "3,4"),
            "`column = .*--column low",
            {"column": "HI"},
            "2024-01-01",
            2,
        ),
        (NODES, "'a', 'b'.*`where = .*--where site=a", {"where": {"site": "b"}}, "2024-01-01", 5),
        (
            hourly("time;load", "1.234", "987", separator=";"),
            "1.234 or 1234.*`decimal = .*--decimal",
            {"decimal": ","},
            "2024-01-01",
            1234,
        ),
        (
            ["time,price", "01/02/2024 00:00,5", "01/02/2024 01:00,6"],
            "01 February.*02 January.*`date_order = .*--date-order",
            {"date_order": "mdy"},
            "2024-01-02",
            5,
        ),
        (
            ["time,price", *(f"{t},5" for t in pd.date_range("2024-01-01 01:00", "2024-01-02", freq="h"))],
            "`stamps = .*--stamps end",
            {"stamps": "end"},
            "2024-01-01",
            5,
        ),
        (
            [
                "traded,due,price",
                "2024-01-01 09:00,2024-01-02 00:00,5",
                "2024-01-01 09:00,2024-01-02 01:00,6",
            ],
            "`time_column = .*--time-column",
            {"time_column": "due"},
            "2024-01-02",
            5,
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, advice, keys, start, first):
    with pytest.raises(InputError, match=advice):
        read(content)
    series = read(content, **keys).series
    assert (series.index[0], series.iloc[0]) == (pd.Timestamp(start, tz="UTC"), first)


def test_nodes_that_follow_each_other_are_not_joined(read):
    with pytest.raises(InputError, match="'north', 'south'"):
        read(hourly("time,node,price", "north,1", "north,2", "south,3"))


def test_the_start_of_a_heading_must_fit_one_column(read):
    rows = hourly("time,price a,price b,price", "1,2,3", "1,2,3")
    assert read(rows, column="Price").series.iloc[0] == 3
    with pytest.raises(InputError, match="Several headings start with 'pri'"):
        read(rows, column="pri")


def test_another_column_settles_the_decimal_mark(read):
    rows = hourly("time;load;share", "1.234;0,5", "2.345;0,25", separator=";")
    assert read(rows, column="load").series.tolist() == [1234, 2345]


def test_a_load_is_not_taken_for_a_serial_date(read):
    assert read(hourly("time,hourly total", 45000, 45100), role="load").series.tolist() == [45000, 45100]


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    times = pd.date_range("2024-03-10", "2024-03-15", freq="6h")
    rows = [f"{t:%Y-%d-%m %R},5" if t.day <= 12 else f"{t:%d/%m/%Y %R},5" for t in times]
    with pytest.raises(InputError, match="swapped their day and month"):
        read(["time,price", *rows])


def test_a_named_code_page_is_used(read):
    content = "\n".join(hourly("time,Łódź,Kraków", "1,2", "3,4")).encode("cp1250")
    assert read(content, column="Łódź", encoding="cp1250").series.tolist() == [1, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_decode_text(encoding):
    assert decode_text('name = "Tromsø €"\r\n'.encode(encoding)) == 'name = "Tromsø €"\n'


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8():
    assert decode_text("Väst Växjö Tro".encode() + b"ms\xf8") == "Väst Växjö Tromsø"

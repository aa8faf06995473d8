"""What a file says or shows of its zone counts, and advice leads to a right read."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from cses.errors import InputError

NEW_YORK, BERLIN = "America/New_York", "Europe/Berlin"


def hours(first, zone, days=3):
    times = pd.date_range(first, periods=24 * days, freq="h", tz=zone)
    return pd.Series(np.arange(len(times)) + 10.5, times)


def rows(series, header="time,price", later=0):
    return [header, *(f"{t + pd.Timedelta(hours=later):%F %R},{v}" for t, v in series.items())]


def in_utc(series):
    return series.tz_convert("UTC").to_dict()


def advised(text):
    """The first study key that a message suggests."""
    return tomllib.loads(re.search(r"`(\w+ = .*?)` in the study", str(text))[1])


@pytest.mark.parametrize("given", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("top", "bottom", "zone", "later"),
    [
        ("All times UTC\ntime,price", "", "UTC", 0),
        ("# Units: time in UTC, local_time in America/New_York\ntime,price", "", "UTC", 0),
        ("# Units: local_time in America/New_York, time in UTC, price in EUR\ntime,price", "", "UTC", 0),
        ("time,price", "Note: times are in UTC", "UTC", 0),
        ("Created 2024-08-01 09:00 CET\nTime zone: Europe/London\ntime,price", "", "Europe/London", 0),
        ("All Hours-Ending are Eastern Standard Time (EST)\ntime,price", "", "-05:00", 1),
        ("Times mark the end of each interval, in Central European Time\ntime,price", "", BERLIN, 1),
        ("Period ending 31 July 2024 (UTC)\ntime,price", "", "UTC", 0),
        ("time,price\nhour ending (UTC),EUR/MWh", "", "UTC", 1),
        ("GMTIntervalEnd,price", "", "UTC", 1),
        ("UTCTIME,price", "", "UTC", 0),
        ("Time (CET),price", "", BERLIN, 0),
        ("Time (UTC+2),price", "", "+02:00", 0),
    ],
)
def test_a_statement_counts_wherever_it_stands(read, top, bottom, zone, later, given):
    if given and zone == "-05:00":
        given = "America/Los_Angeles"
    series = hours("2024-07-01", zone)
    assert in_utc(read([*rows(series, top, later), bottom], timezone=given).series) == in_utc(series)


@pytest.mark.parametrize("title", ["Exported at 2024-08-01 09:00 UTC", "UTC offset: -5", "Le prix est en euros (HT)"])
def test_other_mentions_of_a_zone_do_not_count(read, title):
    series = hours("2024-07-01", NEW_YORK)
    assert in_utc(read([title, *rows(series)], timezone=NEW_YORK).series) == in_utc(series)


@pytest.mark.parametrize("given", [None, BERLIN])
@pytest.mark.parametrize("clock", [BERLIN, "+01:00"])
@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_the_rows_settle_whether_a_headings_offset_keeps_summer_time(read, first, clock, given):
    series = hours(first, clock)
    reading = read(rows(series, "Date (GMT+1),price"), timezone=given)
    assert (in_utc(reading.series), reading.warnings) == (in_utc(series), [])


@pytest.mark.parametrize(
    ("heading", "clock", "given"),
    [("CET", BERLIN, "Europe/London"), ("CET", BERLIN, "Europe/Helsinki"), ("EST", "-05:00", "America/Chicago")],
)
def test_a_neighbouring_zone_sets_only_the_days(read, heading, clock, given):
    series = hours("2024-01-10", clock)
    reading = read(rows(series, f"Time ({heading}),price"), timezone=given)
    assert (in_utc(reading.series), reading.zone) == (in_utc(series), given)


def test_a_heading_and_a_zone_that_the_rows_cannot_judge_give_a_warning(read):
    (warning,) = read(rows(hours("2024-07-01", BERLIN), "Date (GMT+1),price"), timezone=BERLIN).warnings
    assert "an hour from that" in warning


@pytest.mark.parametrize("given", [None, "+01:00"])
@pytest.mark.parametrize(
    ("zone", "spring", "autumn"),
    [
        (NEW_YORK, "2024-03-09", "2024-11-02"),
        ("Europe/London", "2024-03-30", "2024-10-26"),
        ("Europe/Helsinki", "2024-03-30", "2024-10-26"),
        ("Australia/Sydney", "2024-10-05", "2024-04-06"),
    ],
)
def test_a_skipped_or_repeated_hour_suggests_its_zone(read, zone, spring, autumn, given):
    skipping, repeating = hours(spring, zone), hours(autumn, zone)
    (warning,) = read(rows(skipping), timezone=given).warnings
    with pytest.raises(InputError) as refusal:
        read(rows(repeating), timezone=given)
    for series, message in ((skipping, warning), (repeating, refusal.value)):
        assert in_utc(read(rows(series), **advised(message)).series) == in_utc(series)


def test_a_gap_on_another_day_is_no_evidence(read):
    series = hours("2024-03-23", "UTC")
    reading = read(rows(series.drop(series.index[26])))
    assert reading.warnings == []
    assert "Berlin" not in reading.notes[0]


def periods(series):
    days = series.groupby(series.index.date)
    return ["date,period,price", *(f"{date},{n},{v}" for date, day in days for n, v in enumerate(day, 1))]


@pytest.mark.parametrize(
    ("form", "first", "clock", "given"),
    [
        (rows, "2024-03-09", "-05:00", NEW_YORK),
        (periods, "2024-03-09", "-05:00", NEW_YORK),
        (periods, "2024-10-26", BERLIN, None),
    ],
)
def test_following_a_refusal_gives_a_right_read(read, form, first, clock, given):
    series = hours(first, clock)
    with pytest.raises(InputError) as refusal:
        read(form(series), timezone=given)
    assert in_utc(read(form(series), **advised(refusal.value)).series) == in_utc(series)


@pytest.mark.parametrize("clock", ["UTC", "-05:00"])
def test_the_sun_decides_which_steady_clock_is_advised(read, clock):
    times = hours("2024-03-09", clock).index
    output = pd.Series(np.maximum(np.cos((times.tz_convert("-05:00").hour - 11.5) * np.pi / 12), 0).round(3), times)
    with pytest.raises(InputError) as refusal:
        read(rows(output), "renewable", timezone=NEW_YORK)
    assert in_utc(read(rows(output), "renewable", **advised(refusal.value)).series) == in_utc(output)


def test_a_short_day_of_periods_suggests_its_zone(read):
    series = hours("2024-03-30", BERLIN)
    (warning,) = read(periods(series)).warnings
    assert in_utc(read(periods(series), **advised(warning)).series) == in_utc(series)


def test_no_offset_is_advised_for_rows_that_change_their_clock_elsewhere(read):
    lines = [*rows(hours("2024-03-30", "UTC")), *rows(hours("2024-10-26", BERLIN))[1:]]
    with pytest.raises(InputError, match="remove the row") as refusal:
        read(lines, timezone=BERLIN)
    assert "+01:00" not in str(refusal.value)


def test_an_autumn_with_no_repeated_hour_gives_a_warning(read):
    (warning,) = read(rows(hours("2024-10-26", "+01:00")), timezone=BERLIN).warnings
    assert "comes once" in warning


@pytest.mark.parametrize(("role", "heading"), [("price", "Cost [EUR/MWh]"), ("load", "Demand"), ("renewable", "PV")])
@pytest.mark.parametrize("column", [None, "nothing"])
def test_the_suggested_column_fits_the_role(read, role, heading, column):
    lines = ["time,Run,Demand,Cost [EUR/MWh],PV,Flag", *(f"2024-01-01 0{h}:00,1,2.5,3.5,4.5,0" for h in range(3))]
    with pytest.raises(InputError) as refusal:
        read(lines, role, column=column)
    assert read(lines, role, **advised(refusal.value)).column == heading

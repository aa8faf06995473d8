"""Clock changes, irregular stamps and duplicates."""

import numpy as np
import pandas as pd
import pytest

from cses.errors import InputError

AUTUMN = pd.date_range("2024-10-26 22:00", periods=8, freq="h", tz="Europe/Berlin")


def rows(times, values=None, header="time,price"):
    values = range(10, 10 + len(times)) if values is None else values
    return [header, *(f"{t:%F %T},{v}" for t, v in zip(times, values, strict=True))]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("stamps", ["start", "end", "end by the old clock"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Dublin", "2024-10-27"),
        ("Europe/Dublin", "2024-03-31"),
        ("America/Santiago", "2024-04-07"),  # changes at midnight
        ("America/Santiago", "2024-09-08"),
        ("Australia/Adelaide", "2024-04-07"),
    ],
)
def test_bare_local_times_across_a_clock_change(read, zone, day, minutes, stamps, newest_first):
    step = pd.Timedelta(minutes=minutes)
    first = (pd.Timestamp(day) - pd.Timedelta(hours=6)).tz_localize(zone)
    times = pd.date_range(first, periods=14 * 60 // minutes, freq=step)
    labels = {"start": times, "end": times + step}.get(stamps, times.tz_localize(None) + step)
    header, *lines = rows(labels)
    series = read([header, *lines[:: -1 if newest_first else 1]], timezone=zone, stamps=stamps.split()[0]).series
    assert list(series.index) == list(times)
    assert series.tolist() == list(range(10, 10 + len(times)))


def test_rows_sorted_by_the_clock_keep_the_two_passes_apart(read):
    times = pd.date_range("2024-10-27 01:00", periods=16, freq="15min", tz="Europe/Berlin")
    header, *lines = rows(times)
    series = read([header, *sorted(lines)], timezone="Europe/Berlin").series
    assert series.tolist() == list(range(10, 26))


def test_a_flag_tells_the_repeated_hour_in_any_order(read):
    lines = [f"{t:%F %T},{'Y' if i == 5 else 'N'},{i}" for i, t in enumerate(AUTUMN)]
    shuffled = [lines[i] for i in (5, 0, 7, 4, 2, 6, 1, 3)]
    assert read(["time,DSTFlag,price", *shuffled], timezone="Europe/Berlin").series.tolist() == list(range(8))


def test_a_repeated_hour_in_shuffled_rows_is_refused(read):
    header, *lines = rows(AUTUMN)
    with pytest.raises(InputError, match=r"2024-10-27 02:00 twice.*not in time order"):
        read([header, *(lines[i] for i in (5, 0, 7, 4, 2, 6, 1, 3))], timezone="Europe/Berlin")


def test_a_repeated_hour_needs_a_zone(read):
    with pytest.raises(InputError, match=r"2024-10-27 02:00: 14 and 15.*`timezone = .*--timezone"):
        read(rows(AUTUMN))


def test_a_repeated_hour_given_once_leaves_a_gap(read):
    series = read(rows(AUTUMN.delete(5)), timezone="Europe/Berlin").series
    assert np.flatnonzero(series.isna()).tolist() == [5]


def test_a_value_in_the_skipped_hour_is_refused(read):
    lines = rows(pd.date_range("2024-03-31", periods=5, freq="h"))
    with pytest.raises(InputError, match=r'2024-03-31 02:00.*skips.*timezone = "\+01:00"'):
        read(lines, timezone="Europe/Berlin")
    assert len(read(lines, timezone="+01:00").series) == 5


def test_changing_offsets_give_local_days(read):
    series = read(["time,price", *(f"{t.isoformat()},5" for t in AUTUMN)]).series
    assert [t.isoformat() for t in series.index] == [t.isoformat() for t in AUTUMN]


def test_times_with_no_zone_say_what_was_assumed(read):
    reading = read(rows(pd.date_range("2024-02-28 22:00", "2024-03-01 02:00", freq="h")))
    assert (reading.zone, reading.zone_is_assumed, len(reading.series)) == ("UTC", True, 29)
    assert "taken as UTC" in reading.notes[0]


@pytest.mark.parametrize(("stamps", "means"), [("start", [10, 44, 30, 40, 50]), ("end", [10, 20, 34, 40, 50])])
def test_off_grid_stamps_are_weighted_by_duration(read, stamps, means):
    minutes = [0, 5, 7, 10, 15, 20]
    times = pd.Timestamp("2024-01-01 12:00") + pd.to_timedelta(minutes, "min")
    values = [10, 20, 60, 30, 40, 50] if stamps == "start" else [10, 20, 40, 30, 40, 50]
    reading = read(rows(times, values), stamps=stamps)
    assert reading.series.tolist() == pytest.approx(means)
    assert reading.series.index[0].minute == (0 if stamps == "start" else 55)


def test_jittering_stamps_land_on_the_clocks_grid(read):
    times = pd.date_range("2024-01-01", periods=40, freq="5min")
    series = read(rows(times + pd.to_timedelta(np.arange(40) * 7 % 19 + 5, "s"), [8] * 40)).series
    assert list(series.index.tz_localize(None)) == list(times)
    assert series.tolist() == pytest.approx([8] * 40)


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_change_of_resolution_is_held_and_is_no_gap(read, stamps):
    edges = pd.date_range("2025-09-30", periods=24, freq="h").append(
        pd.date_range("2025-10-01", periods=97, freq="15min")
    )
    reading = read(rows(edges[:-1] if stamps == "start" else edges[1:]), stamps=stamps)
    assert reading.series.tolist() == [*np.repeat(range(10, 34), 4), *range(34, 130)]
    assert any("from 60 to 15 minutes at 2025-10-01 00:00" in note for note in reading.notes)


def test_missing_rows_are_gaps(read):
    summary = read(rows(pd.date_range("2024-01-01", periods=40, freq="15min").delete([9, 20, 21, 22]))).summary()
    assert [summary[key] for key in ("intervals", "gaps", "missing_intervals")] == [40, 2, 4]
    assert (summary["longest_gap_hours"], summary["longest_gap_start"]) == (0.75, "2024-01-01T05:00:00Z")


def test_duplicates_merge_only_if_they_agree(read):
    lines = rows(pd.date_range("2024-01-01", periods=4, freq="h"))
    reading = read([*lines, "2024-01-01 01:00:00,11", "2024-01-01 02:00:00,"], timezone="UTC")
    assert reading.series.tolist() == [10, 11, 12, 13]
    assert "1 row repeating" in reading.notes[0]
    with pytest.raises(InputError, match=r"two different values for 2024-01-01 01:00\+01:00: 11 and 12"):
        read([*lines, "2024-01-01 01:00:00,12"], timezone="Europe/Berlin")

"""Times in any usual form give the same seconds, or a question."""

import numpy as np
import pytest
from support import packets_of, said_of, with_table

from wpcnsim import InputError


def seconds(title, *cells, **picks):
    rows = "".join(f"{cell}\t0\n" for cell in cells)
    return packets_of(with_table("log", f"{title}\tdevice\n{rows}", **picks))[0][0]


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("time (ps)", "0", "90.5e12"),
        ("t / micro-seconds", "0", "90500000"),
        ("Time [ks]", "0", "0.0905"),
        ("timestamp", "1930464000.25", "1930464090.75"),
        ("timestamp", "1930464000250", "1930464090750"),
        ("time_ns", "1930464000250000001", "1930464090750000001"),
        ("frame.time_epoch", "1930464000.250000000", "1930464090.750000000"),
        ("Time", "23:59:00", "00:00:30.5"),
        ("Time", "11:59:00 AM", "12:00:30,5 PM"),
        ("Time", "05:00.0", "06:30.5"),
        ("received_at", "2031-03-05T23:59:00.123456789Z", "2031-03-06T00:00:30.623456789Z"),
        ("time", "2031-03-30 01:59:00+01:00", "2031-03-30 03:00:30.5+02:00"),
        ("time", "20310305T080000", "20310305T080130.5"),
        ("frame.time", "Feb 28, 2031 23:59:00.000000 CET", "Mar  1, 2031 00:00:30.500000 CET"),
        ("Date/Time", "Wed, 5 Mar 2031 08:00:00 GMT", "Wed, 5 Mar 2031 08:01:30.5 GMT"),
        ("Date", "31.12.2031 23:59", "01.01.2032 00:00:30,5"),
        ("Date", "12/31/2031 11:59 PM", "1/1/2032 12:00:30.5 AM"),
        ("Date", "4/2/2031 08:00", "4/2/2031 08:01:30.5"),
        ("Time (DD/MM/YY hh:mm:ss)", "04/02/31 23:59:00", "05/02/31 00:00:30.5"),
        ("Date\tTime", "28/2/2031\t23:59", "1/3/2031\t00:00:30.5"),
        ("Date\tTime", "20310228\t23:59", "20310301\t00:00:30.5"),
    ],
)
def test_two_times_lie_ninety_and_a_half_seconds_apart(title, first, second):
    np.testing.assert_allclose(seconds(title, first, second), [0, 90.5], rtol=1e-12)


def test_no_rounding_moves_a_packet_into_the_frame_before():
    assert seconds("time", "1930464000.42", "1930464001.42", "1930464003.12") == [0, 1, 2.7]
    assert seconds("time", "08:00:00.7", "08:00:02.7") == [0, 2]
    assert seconds("time_ms", "300", "700") == [0.3, 0.7]


def test_dates_as_one_number_are_no_unix_times():
    assert seconds("timestamp", "20310305235900", "20310306000030") == [0, 90]
    assert seconds("date", "20310228", "20310301") == [0, 86_400]


def test_a_log_with_dates_may_list_the_newest_first():
    assert seconds("time", "2031-03-05 08:00:07", "2031-03-05 08:00:02") == [0, 5]


def test_plain_numbers_and_elapsed_times_count_from_zero():
    assert seconds("time", "5", "7") == seconds("elapsed time", "0:00:05", "0:00:07") == [5, 7]
    assert seconds("tick", "5", "7", columns={"time": 1}, units={"time": "40 ms"}) == [0.2, 0.28]


def test_the_day_is_asked_for_only_where_it_matters():
    dates = "04/02/2031 08:00", "05/02/2031 08:00"
    with pytest.raises(InputError, match=r'which is the day.*"day first" or "month first"'):
        seconds("time", *dates)
    assert seconds("time", *dates, units={"time": "day first"}) == [0, 86_400]
    assert seconds("time", *dates, units={"time": "month first"}) == [0, 30 * 86_400]
    assert seconds("time", *dates, "13/02/2031 08:00") == [0, 86_400, 9 * 86_400]


def test_a_spreadsheets_days_are_doubted_until_a_key_names_them(caplog):
    days = "47912.333333333", "47912.334380787"
    assert seconds("timestamp", *days, units={"time": "spreadsheet"}) == [0, 90.5]
    assert not caplog.text and seconds("timestamp", *days)[0] == 47912.333333333
    assert "if it has a spreadsheet's dates" in caplog.text


def test_an_assumed_clock_is_said(caplog):
    assert seconds("time", "05:00", "05:02") == [0, 120]
    assert "05:00 is taken for hours and minutes" in caplog.text
    assert seconds("time", "05:00", "05:02", units={"time": "mm:ss"}) == [0, 2]
    text = "day,time,device\n1,08:00:00,0\n2,09:00:00,0"
    assert "'day' may be a part of the time" in said_of(with_table("log", text))


@pytest.mark.parametrize(
    ("title", "cells", "says"),
    [
        ("frame.time_delta", ["0", "0.5"], "holds gaps"),
        ("inter-arrival time (s)", ["1", "2"], "holds gaps"),
        ("time (1/s)", ["1", "2"], "'1' is not understood"),
        ("time (s)", ["1 ms", "2 ms"], r"has the units \['ms', 's'\]"),
        ("time (s)", ["1930464000250", "1930464090750"], "neither a Unix time"),
        ("time", ["0", "1930464090"], "line 2: 0 is no Unix time"),
        ("time", ["1.93046E+09", "1.93046E+09"], "lost their last digits"),
        ("date", ["47912.25", "47912.5"], "holds plain numbers"),
        ("time", ["2031-02-28 08:00", "2031-02-30 08:00"], "line 3.*is no date"),
        ("time", ["2031-02-28 08:00", "08:01"], "line 3.*not written like the first"),
        ("time", ["08:00:00", "7"], "line 3.*not written like the first"),
        ("time", ["2031-02-28 08:00", "2031-02-28 25:00"], "line 3.*is no date"),
        ("time", ["2031-03-30 01:59 CET", "2031-03-30 03:00 CEST"], "line 3.*another time zone"),
        ("time", ["2031-03-30 01:59", "2031-03-30 03:00Z"], "line 3.*another time zone"),
        ("time", ["12:59:00", "01:00:00"], "line 3: the time goes backwards"),
    ],
)
def test_doubtful_times_are_refused(title, cells, says):
    with pytest.raises(InputError, match=says):
        seconds(title, *cells)


def test_the_next_device_is_not_taken_for_the_next_day():
    with pytest.raises(InputError, match="line 4: is this the next day, or the next device"):
        with_table("log", "time,device\n00:10:00,a\n23:50:00,a\n00:05:00,b\n23:55:00,b")

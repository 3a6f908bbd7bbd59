import datetime

import numpy as np
import pandas as pd
import pytest

import jaxhl as hl
from jaxhl.reading.layout import delimited
from tests.data.reading import is_loud, read, shown

BOTH = {"start": 1, "end": 2}


@pytest.mark.parametrize(
    ("row", "options", "expected"),
    [
        ("2020-01-05;2021-03-04", {}, "424"),
        ("2020-01-05;2021-03-04", {"unit": "hours"}, "10176"),
        ("2020-01-01;2024-01-01", {"unit": "years"}, "4"),
        ("2020/1/5;20210304", {}, "424"),
        ("05/01/2020;04/03/2021", {"dayfirst": True}, "424"),
        ("05/01/2020;04/03/2021", {"dayfirst": False}, "337"),
        ("05/01/2020;24/03/2021", {}, "444"),
        ("1/5/2020;3/24/2021", {}, "444"),
        ("01.01.2020;02.02.2020", {}, "32"),
        ("5.1.99;4.3.00", {"dayfirst": True}, "424"),
        ("5-Jan-20;04MAR2021", {}, "424"),
        ("Jan 5, 2020;March 4th, 2021 3:00 PM", {}, "424.625"),
        ("5. März 2020;4 juillet 2021", {}, "486"),
        ("2020年1月5日;2021年3月4日", {}, "424"),
        ("1/13/2020 12:30 AM;1/13/2020 12:30 PM", {"unit": "hours"}, "12"),
        ("2020-01-05T00:00+01:00;2020-01-05T03:00Z", {"unit": "hours"}, "4"),
        ("2020-01-05;", {"until": "2020-01-15"}, "10+"),
        ("2020-01-05;NA", {"until": datetime.date(2020, 1, 15)}, "10+"),
        ("2020-01-05;", {"until": np.datetime64("2020-01-15T12")}, "10.5+"),
        ("2020-01-05;", {"until": pd.Timestamp("2020-01-15")}, "10+"),
        ("25/01/2020;", {"until": "04/02/2020"}, "10+"),
    ],
)
def test_forms(row, options, expected):
    assert shown(read(f"in;out\n{row}", **BOTH, **options)) == expected


def test_any_column_may_settle_the_order():
    assert shown(read("a,b,born\n05/01/2020,04/03/2021,25/12/1950", **BOTH)) == "424"


def test_events_counts_and_entries_go_with_dates():
    text = (
        "a,b,e,n,seen\n2020-01-01,2020-01-11,1,2,2020-01-03\n2020-01-01,2020-01-06,0,1,2020-01-01"
    )
    text += "\n2020-01-01,,,7,2020-01-02"
    sample = read(text, **BOTH, event="e", weights="n", entry="seen", until="2020-01-21")
    assert shown(sample) == "10 5+ 20+"
    assert (sample.weights.tolist(), sample.entry.tolist()) == ([2, 1, 7], [2, 0, 1])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("05/01/2020,04/03/2021", {}, "'05/01/2020' is ambiguous"),
        ("25/01/2020,03/24/2021", {}, "has the day first, and '03/24/2021' the month"),
        ("25/01/2020,24/03/2021", {"dayfirst": False}, "order that --dayfirst"),
        ("20/01/05,21/03/04", {}, "read as a year from 1969"),
        ("2020-01-05,2021-03-04\n2020-01-05,", {}, "Row 3, column 'b'"),
        ("2020-01-05,", {}, "until="),
        ("2020-01-05,", {"until": "soon"}, "takes a date"),
        ("2020-01-05,", {"until": "2019-01-01"}, "is after --until"),
        ("2020-01-05,2022-01-01", {"until": "2021-01-01"}, "the end is after"),
        ("2020-01-05,2019-01-01", {}, "is before the start"),
        ("2020-01-05,2021-02-30", {}, "'2021-02-30' is not a date"),
        ("2020-01-05,9999-12-31", {}, "'9999-12-31' is not a date"),
        ("2020-01-05,2021-03-04\n,2021-03-04", {}, "left out; the first is row 3, column 'a'"),
        ("2020-01-05T00:00Z,2021-03-04", {}, "time zone"),
        ("43835,44000", {}, "serial number"),
        ("2020-01-05,,1", {"until": "2021-01-01", "event": 3}, "has a failure there"),
        ("2020-01-05,2020-01-06,10:30", {}, "times of day in column 'c'"),
    ],
)
def test_doubts_and_faults_are_loud(rows, options, message):
    assert is_loud(f"a,b,c\n{rows}", message, **BOTH, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 1}, "together"),
        (BOTH | {"column": 3}, "in one way"),
        (BOTH | {"unit": "fortnights"}, "Unknown unit"),
        (BOTH | {"dayfirst": "yes"}, "True or False"),
        ({"until": "2020-01-01"}, "needs --start"),
        ({"failure": 1, "censored": 0}, "not both"),
        ({"failure": []}, "at least one"),
        ({"failure": 1, "event": False}, "contradicts"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("a,b,c\n2020-01-05,2021-03-04,1", **options)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y %H:%M", "%Y%m%d"])
def test_a_long_file_whose_last_row_settles_the_order(monkeypatch, form):
    monkeypatch.setattr(delimited, "LONG", 1050)
    ends = pd.to_datetime(["2020-02-03"] * 1100 + ["2020-02-13"])
    text = pd.DataFrame({"a": pd.Timestamp("2020-01-02"), "b": ends}).to_csv(
        index=False, date_format=form
    )
    assert hl.Lifetimes(read(text, **BOTH)).time.tolist() == [32] * 1100 + [42]

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxhl as hl
from jaxhl.reading.layout import delimited, source
from tests.data.reading import outcome, read, shown
from tests.support import DATA, ROOT, frame

pytestmark = pytest.mark.quick

CLEAR = [
    ("5", "5"),
    ("time\r1.5\r\n2\n\n\n", "1.5 2"),
    ("time\r\r\n1.5\r\r\n2\r\r\n", "1.5 2"),
    ('TIME \n "1.5" \n2e1', "1.5 20"),
    ("x\n１２．５\n3·5", "12.5 3.5"),
    ("1,5\n2,25\n3", "1.5 2.25 3"),
    ("time\n1,250\n0,500", "1.25 0.5"),
    ("time\n1,250.5\n980", "1250.5 980"),
    ("time\n1,250,000\n980,000", "1250000 980000"),
    ('time,g\n"1,250",a\n980.5,b', "1250 980.5"),
    ("time;g\n1.250,5;a\n2.000;b", "1250.5 2000"),
    ("time\n1 250\n980\n12'500", "1250 980 12500"),
    ("time\n1\xa0250,5\n2\u202f300", "1250.5 2300"),
    ("x name\n3,5 a\n4,25 b", "3.5 4.25"),
    ("1.866\n2.385", "1.866 2.385"),
    ("sep=;\nname;x\na;1,5\nb;2", "1.5 2"),
    ("name,x\nUnit 1,35\n,\n\nUnit 2,40\n,", "35 40"),
    ('x,note\n1.5,"a;b\nc"\n2.5,d;e', "1.5 2.5"),
    (",x\n0,1.5\n1,2.5\n2,3.5", "1.5 2.5 3.5"),
    ('"x"\n"1" 5.5\n"2" 6\n"3" 7', "5.5 6 7"),
    ("date,x\n2024-01-02,5.5\n2024-01-03,6", "5.5 6"),
    ("Pump trial, 2024\n\nTime (h)\n1.5\n2.5", "1.5 2.5"),
    ("Samples,2\n\nname,time\n,(h)\na,1.5\nb,2.5", "1.5 2.5"),
    ("| time |\n|---|\n| 5 |\n| 6 |", "5 6"),
    ("Failure times of 5 pumps\n1.6 2.0 2.6\n3.9 4.5", "1.6 2 2.6 3.9 4.5"),
    ("0.3, 0.2, 0.1,\n0.4, 0.5 and 0.6.", "0.3 0.2 0.1 0.4 0.5 0.6"),
    ("1.5 2 3\n4 5 6", "1.5 2 3 4 5 6"),
    ("1,5; 2,3; 4", "1.5 2.3 4"),
    ("1,5, 2,3, 4,1", "1.5 2.3 4.1"),
    ("x <- c(3, 1, 2)", "3 1 2"),
    ("6 6+ 7 9+", "6 6+ 7 9+"),
    ("time\n12+\n1,5 +\n1e+1", "12+ 1.5+ 10"),
]


@pytest.mark.parametrize(("text", "expected"), CLEAR)
def test_clear_files_are_read_without_a_word(text, expected):
    assert shown(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "named", "options", "expected"),
    [
        ("1,250", "decimal", {"decimal": "comma"}, "1.25"),
        ("time\n1,250\n980", "decimal", {"decimal": "."}, "1250 980"),
        ("1,250, 2,300", "decimal", {"decimal": "point"}, "1250 2300"),
        ("100,200,300", "separator", {"separator": "comma"}, "100 200 300"),
        ("1 250\n2 300", "separator", {"separator": "none"}, "1250 2300"),
        ("Time, hours\n1,5\n2,7", "separator", {"separator": "none"}, "1.5 2.7"),
        ("12, 15,22, 24", "separator", {"separator": ","}, "12 15 22 24"),
        ("3,5 a\n4,25 b", "separator", {"separator": "space"}, "3.5 4.25"),
        ("5,1\n7,0", "separator", {"event": 2}, "5 7+"),
        ("a,b\n3,5\n4,7", "column", {"column": "B"}, "5 7"),
        ("a,b\n3,5\n4,7", "column", {"column": "1"}, "3 4"),
        ("wait,age\n5 days,60\n6 days,70", "column", {"column": np.int64(2)}, "60 70"),
        ("3.1 2.2 5\n1.1 7 3", "column", {"column": "all"}, "3.1 2.2 5 1.1 7 3"),
        ("time,lower,upper\n5,4,6", "column", {"column": "time"}, "5"),
        ("lower\n5\n6", "column", {"column": "lower"}, "5 6"),
        ("5.5 1\n7 0", "event", {"event": 2}, "5.5 7+"),
        ("time,status\n5,2\n6,1", "failure", {"event": "status", "failure": 2}, "5 6+"),
        ("time,Censored\n5,0\n6,1", "failure", {"event": 2, "failure": "0"}, "5 6+"),
        ("time,censored\n5,no\n6,yes", "failure", {"event": 2, "failure": 0}, "5 6+"),
        ("time,cens\n5,1\n6,0", "event", {"event": "none"}, "5 6"),
        ("time,status\n5,broke\n6,ok", "failure", {"event": 2, "failure": "Broke"}, "5 6+"),
        ("time,event,dead\n5,1,0\n6,0,0", "event", {"event": "event"}, "5 6+"),
    ],
)
def test_an_ambiguity_stops_and_an_option_settles_it(text, named, options, expected):
    with pytest.raises(hl.DataError, match=f"--{named}.* / {named}="):
        read(text)
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message", "expected", "options"),
    [
        ("time,event\n5,1\n6,0", "used as the event", "5 6+", {"event": "EVENT"}),
        ("Failure time  Status\n5 yes\n6 NO", "used as the event", "5 6+", {"event": 2}),
        ("dead;x\nTRUE;5\nFALSE;6", "used as the event", "5 6+", {"event": "dead"}),
        ("time,state\n5,F\n6,S", "used as the event", "5 6+", {"event": "state"}),
        ("time,flag\n5,1\n6,0", "was not used", "5 6", {"event": False}),
        ("age,time\n60,5\n70,6", "several numeric", "5 6", {"column": "time"}),
        ("time\n980\n1.250", "marks thousands", "980 1.25", {"decimal": "."}),
        ("time;g\n1.250;a", "marks thousands", "1.25", {"decimal": "."}),
        ("3 2 5 4 9\n6 7 3 8 7", "one sample", "3 2 5 4 9 6 7 3 8 7", {"column": "all"}),
        ("Pumps\nx\n2.5", "Row 2, 'x', was taken for the header", "2.5", {"header": 2}),
    ],
)
def test_a_likely_reading_warns_until_it_is_confirmed(text, message, expected, options):
    with pytest.warns(hl.DataWarning, match=f"{message}.*--{next(iter(options))}"):
        assert shown(read(text)) == expected
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "message", "expected"),
    [
        ("time\n\n1\n\n2\n\n3", {}, "3 rows have empty cells.*row 2", "1 2 3"),
        ("t,e\n,1\n,\n5,\n6,0", {"event": 2}, "2 rows have empty cells.*row 2", "6+"),
        ("t,censored\n5,1\n6,0", {"event": 2}, "despite its name", "5 6+"),
        ("t,e\n5,2\n6,0\n7,1", {"event": 2, "failure": 2}, "all read as censored", "5 6+ 7+"),
        ("t,count\n5,3\n6,4", {"column": 1}, "--weights", "5 6"),
        ('t,note\n1,"\n2,x\n3,"\n4,y', {}, "Row 2 has a quoted cell", "1 4"),
    ],
)
def test_nothing_is_left_out_in_silence(text, options, message, expected):
    with pytest.warns(hl.DataWarning, match=message):
        assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("time\n", {}, "no numbers"),
        ("Title\n\ntime\n1\nabc\n2", {}, "Row 5: 'abc' is not a number"),
        ("time\nabc\n2", {}, "Row 2: 'abc'"),
        ("x\nabout 1.5\n2", {}, "Row 2: 'about 1.5'"),
        ("n/a\n2\n3", {}, "Row 1: 'n/a'"),
        ("12 h\n2\n3", {}, "Row 1: '12 h' has a unit"),
        ("name,x\na,#N/A\nb,3", {}, "Row 2, column 'x'"),
        ("time\n1\n1_0", {}, "Row 3"),
        ('t,g\n"1\n2",a\n3,b', {}, "Row 2, column 't'"),
        ("1 2 3 4\n5 6 7x 8\n9", {}, "Row 2: '7x'"),
        ("time\n1.5\n2,5", {}, "Row 3: '2,5' has another decimal mark"),
        ("time\n1.5", {"decimal": ","}, "Row 2.*--decimal"),
        ("Title\n\ntime\n1\n0\n-1", {}, "2 of 3 times are zero or negative.*in row 5"),
        ("time\n1e999", {}, "infinite.*row 2"),
        ("time,event\n1,5,1\n2,5,0", {}, "Row 2 has 3 cells where 2"),
        ("id time event\n1 5 1\n2 0", {}, "Row 3 has 2 cells where 3"),
        ("time,event\n5,1\n6,x\n7,0", {}, "Row 3, column 'event': 'x'"),
        ("time,status\n5,1\n6,2", {"event": 2}, "as in R, give --failure 2"),
        ("t,e\n5,1\n6,0", {"event": 2, "failure": 7}, "has no '7'"),
        ("t,e\n5,1\n6+,1", {"event": 2}, "Row 3.*marked as censored"),
        ("t,w\n5,1.5\n6,1", {"weights": "w"}, "not a count.*row 2"),
        ("lower,upper\n1,2\n4,3", {}, "above the upper bound.*row 3"),
        ("name,time\na,1.5\nb,2\nTotal,3.5", {}, "Row 4 is a summary"),
        ('t,note\n1,a\n2,"b\n3,c', {}, "Row 3 has a quotation mark"),
        ("a,b\n3,4", {"column": 0}, "Counting from 1, there are: 1 'a', 2 'b'"),
        ("a,a\n3,4", {"column": "a"}, "Columns 1, 2 are all named"),
        ("a,b\n3,4", {"column": "a", "event": 1}, "different columns"),
        ("a\n3", {"header": 9}, "no names in row 9"),
        ("a\n3", {"sheet": 1}, "not a workbook"),
        (b"x\n\xe9\n3", {"encoding": "utf-8"}, "not utf-8"),
        (bytes(range(256)), {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, "xls"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
    ],
)
def test_faults_are_named_on_one_line(content, options, message):
    with pytest.raises(hl.DataError, match=message) as caught:
        read(content, **options)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"separator": "ab"},
        {"encoding": "nonesuch"},
        {"header": "x"},
        {"column": 1.5},
        {"failure": 2},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read("1\n2", **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert shown(read("Durée\tn\r\n1,5\t7\r\n".encode(encoding), "DURE\u0301E")) == "1.5"


def test_another_code_page_matters_only_for_names():
    data = "время\n1,5\n2".encode("cp1251")
    assert shown(read(data)) == shown(read(data, "Время", encoding="cp1251")) == "1.5 2"
    with pytest.raises(hl.DataError, match="--encoding"):
        read(data, "время")


def test_intervals_entries_and_weights():
    text = "Lower;Upper;n;from\n1,250;;2;1\n;5;1;0\n3,5;Inf;4;0\n4;4,000;1;2"
    sample = read(text, weights="n", entry="from")
    assert sample.lower.tolist() == [1.25, 0, 3.5, 4]
    assert sample.upper.tolist() == [np.inf, 5, np.inf, 4]
    assert (sample.weights.tolist(), sample.entry.tolist()) == ([2, 1, 4, 1], [1, 0, 0, 2])
    assert read("a,b\n3,4\n5,6", lower="a", upper=2).upper.tolist() == [4, 6]


@pytest.mark.parametrize("name", hl.datasets.names())
def test_bundled_files(name):
    sample = hl.read(ROOT / "jaxhl" / "datasets" / f"{name}.csv")
    assert sample.tolist() == hl.datasets.load(name).tolist()


def test_published_censored_files():
    lung, salinity = frame("lung"), frame("salinity")
    sample = hl.read(DATA / "lung.csv", "time", "event")
    assert shown(sample) == shown(hl.Lifetimes(lung["time"], lung["event"]))
    assert hl.read(DATA / "salinity.csv").upper.tolist() == list(salinity["upper"].fillna(np.inf))


def test_sources(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("1\n2".encode("utf-16"))))
    assert shown(hl.read("-")) == shown(hl.read(io.StringIO("1\n2"))) == "1 2"
    path = tmp_path / "data.csv.gz"  # The content decides, never the name.
    path.write_text("1\n2")
    assert shown(hl.read(str(path))) == "1 2"
    with pytest.raises(FileNotFoundError, match="Only local files"):
        hl.read(path.as_uri())
    with pytest.raises(TypeError, match="not int"):
        hl.read(0)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10)
    (tmp_path / "big").write_text("1\n" * 6)
    with pytest.raises(hl.DataError, match="The file is over the limit"):
        hl.read(tmp_path / "big")
    with pytest.raises(hl.DataError, match="The input is over the limit"):
        read("1\n" * 6)


def test_a_short_file_needs_neither_jax_nor_pandas():
    code = (
        "import sys; from jaxhl.reading.reader import read; "
        "print(read('-').sum(), {'jax', 'pandas'} & {*sys.modules})"
    )
    output = subprocess.check_output([sys.executable, "-c", code], input=b"1\n2\n", cwd=ROOT)
    assert output.strip() == b"3.0 set()"


@pytest.mark.filterwarnings("ignore:.*the sum of those above")  # which a drawn time may be
@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.floats(1e-12, 1e12), st.booleans()), min_size=1, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Essai de durée\n\n"]),
    st.sampled_from([0, 1, 2]),
)
def test_any_style_gives_every_bit_back(rows, marks, end, encoding, title, quoting):
    table = pd.DataFrame([(0.5, True), *rows], columns=["Time", "Event"])
    style = {"sep": marks[0], "decimal": marks[1], "lineterminator": end, "quoting": quoting}
    sample = read((title + table.to_csv(index=False, **style)).encode(encoding), event="event")
    assert sample.time.tolist() == list(table["Time"])
    assert sample.event.tolist() == list(table["Event"])


PIECES = [*'0125.,;\t \n\n\n"+-e\0é', "time", "event", "lower,upper\n", "250", "yes", "NA", "(h)"]
PIECES += ["*", " days", "2020-01-05", "&", "\\\\", ">", "=", "Total", "runout", "unit"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_a_sample_or_a_data_error(text):
    assert outcome(text)[0]


ODD_ROWS = ["", "7|", "|1", "7+|0", "x|1", "nan|1", "0|1", "7|1|9", "7", "7|2", '"7"| 1', '"7|1']
ODD_ROWS += ["1,250.5|1", "0.00000000000000012345|1", "7\0|1", "1" * 25 + "|1", "True|1"]


@pytest.mark.parametrize("odd", ODD_ROWS)
@pytest.mark.parametrize("marks", [",.", ";,", " ."])
def test_long_and_short_files_are_read_alike(monkeypatch, marks, odd):
    rows = [f"{i / 8}|{i % 2}" for i in range(1, 1100)]
    text = "\n".join(["Trial", "", "time|event", *rows, odd, "2.5|1"])
    text = text.translate(str.maketrans("|.", marks))
    expected = outcome(text)
    monkeypatch.setattr(delimited, "LONG", 1050)
    assert outcome(text) == expected


def test_a_long_file_goes_through_pandas(monkeypatch):
    times = np.random.default_rng(0).weibull(1.5, delimited.LONG)
    text, calls, original = pd.DataFrame({"x": times}).to_csv(index=False), [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *a, **k: calls.append(a) or original(*a, **k))
    sample = read(text)
    np.testing.assert_allclose(sample, times, rtol=1e-12)
    assert len(calls) == 1
    assert sample.flags.writeable


def test_na_in_a_long_file_is_a_fault_only_in_a_column_that_is_read(monkeypatch):
    monkeypatch.setattr(delimited, "LONG", 1050)
    text = "\n".join(["time,age", *(f"{i}.5,{i}.25" for i in range(1100)), "7,NA"])
    assert read(text, "time").tolist() == [i + 0.5 for i in range(1100)] + [7]
    with pytest.raises(hl.DataError, match="Row 1102, column 'age': 'NA'"):
        read(text, "age")


@pytest.mark.parametrize("odd", ["", "7|", "7", "7|NO", "7|maybe", "Total|yes"])
@pytest.mark.parametrize("mark", ", ")
def test_event_words_are_read_alike_in_long_and_short_files(monkeypatch, mark, odd):
    rows = [f"{i / 8}|{'yes' if i % 2 else 'no'}" for i in range(1, 1100)]
    text = "\n".join(["time|event", *rows, odd, "2.5|yes"]).replace("|", mark)
    expected = outcome(text)
    monkeypatch.setattr(delimited, "LONG", 1050)
    assert outcome(text) == expected

"""Whatever is left unread and could change the result is named, in any language."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxhl as hl
from jaxhl.reading.layout import delimited, grid
from tests.data.reading import heard, is_loud, read, shown
from tests.support import DATA, frame

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("text", "named", "options", "expected"),
    [
        ("h;Befund\n5;Bruch\n6;Bruch\n9;läuft", "'Befund'", {"censored": "läuft"}, "5 6 9+"),
        ("时间,状态\n5,失效\n9,截尾", "'状态'", {"failure": "失效"}, "5 9+"),
        ("x,r\n5,✓\n9,✗", "'r'", {"failure": "✗"}, "5+ 9"),
        ("x,Note\n5,\n6,\n9,käynnissä", "'Note'", {"censored": "käynnissä"}, "5 6 9+"),
        ("x,why\n5,weld crack\n9,test stopped", "'why'", {"censored": "test stopped"}, "5 9+"),
        ("x,Result\n9,Pass\n9,Pass", "'Result'", {"censored": "pass"}, "9+ 9+"),
        ("time,k\n5,-1\n6,1\n7,1", "'k'", {"censored": -1}, "5+ 6 7"),
        ("time,k\n5,1\n6,2\n7,0\n8,0", "'k'", {"failure": "1,2", "weights": False}, "5 6 7+ 8+"),
        ("time,\n6,\n7,c", "Column 2", {"censored": "c"}, "6 7+"),
        ("time,on\n5.5,2020-01-05\n6,", "'on'", {"event": 2, "censored": ""}, "5.5 6+"),
        ("id,time\nA1,5\nA2*,6", "'id'", {"event": "none"}, "5 6"),
        ("6†, 7, 9†", "'6†'", {"censored": "†"}, "6+ 7 9+"),
        ("6c, 7, 9c", "'6c'", {"censored": "c"}, "6+ 7 9+"),
        ("6*, 7, 9+", "'6*'", {"event": "none"}, "6 7 9+"),
        ("120\n340\n1000 (runout)", "'runout'", {"censored": "runout"}, "120 340 1000+"),
    ],
)
def test_any_sign_of_censoring_is_named_until_settled(text, named, options, expected):
    assert is_loud(text, named, "=")
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "named", "role"),
    [
        ("t,e,kpl\n5,1,3\n6,1,1\n9,0,20", "'kpl'", "weights"),
        ("t,e,Number at risk\n5,1,30\n6,1,41\n9,0,52", "'Number at risk'", "weights"),
        ("t,e,°C,kpl\n5,1,150,2\n9,0,150,18\n9,0,170,5", "'kpl'", "weights"),
        ("t,e,Eintritt\n5,1,0.5\n6,1,4.5\n9,0,7", "'Eintritt'", "entry"),
        ("t,e,Einheit\n5,1,päivää\n6,1,viikkoa", "'Einheit'", "unit"),
        ("t,e,per\n5,1,days\n6,1,weeks", "'per'", "unit"),
    ],
)
def test_counts_entries_and_units_are_named_until_settled(text, named, role):
    assert is_loud(text, named, f"{role}=", column=1, event=2)
    assert shown(read(text, 1, 2, **{role: "none"})).startswith("5 ")


@pytest.mark.parametrize(
    "text",
    [
        "Nr;Einbau;Ausbau\n4411;05.01.2020;04.03.2021\n4502;11.02.2020;21.01.2022",
        "Nr,Einbau,Ausbau\n4411,Jan 2020,Mar 2021\n4502,Feb 2020,Jan 2022",
        "Nr,Einbau,Ausbau\n4411,5 января 2020,4 марта 2021\n4502,6 января 2020,",
        "Nr,Einbau\n4411,2020-01-05\n4502,2020-02-11",
        "Nr,Einbau\n64,10:30\n55,120:15",
        "Einbau,Nr\n0-10,5\n10-20,7",
    ],
)
def test_other_things_that_could_be_the_times_are_named(text):
    assert is_loud(text, "'Einbau'", "column=")


@pytest.mark.parametrize(
    ("name", "codes"),
    [("still_running", "1010"), ("NotFailed", "1010"), ("s (1 = alive)", "1010"), ("lebt", "0011")],
)
def test_a_one_that_may_mean_censored(name, codes):
    text = f"t,{name}\n" + "\n".join(f"{t},{c}" for t, c in zip("5689", codes, strict=True))
    assert is_loud(text, repr(name), "censored=1", event=2)
    assert read(text, event=2, censored=1).event.tolist() == [c == "0" for c in codes]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,e\n5,Bruch\n6,Runout\n7,Runuot", {"censored": "runout"}, "'runuot' was read as a fail"),
        ("t,e\n5,Bruch\n6,alive\n7,lost", {"censored": "lost"}, "'alive' was read as a failure"),
        ("t,e\n5,x\n6,", {"failure": "x"}, "empty cells, which were read as censored"),
        ("t,e\n5,a\n6,b\n7,", {"failure": "a"}, "left out; the first is row 4, column 'e'"),
        ("t,e\n5,a\n6,b", {"censored": "z"}, "No column has 'z'"),
        ("t,e,f\n5,a,b\n6,b,a", {"censored": "a"}, "Columns 'e', 'f' have the codes"),
        (
            "n,t\na,1\nb,2\nc,4.5\nYhteensä,7.5",
            {},
            "Row 5 was read as a lifetime, but it is the sum",
        ),
        ("n,t\na,1\nb,2\nc,4\n\nx,2.333", {}, "it is the mean"),
        ("n,x,e\na,NaN,Failed\nb,5,Failed\nc,6,Censored", {}, "Row 2, column 'x': 'NaN'"),
        ("n,x,e\na,abc,Failed\nb,5,Censored", {}, "Row 2"),
        ("x,e\n,y\n5,n\n6,n", {"event": 2}, "left out; the first is row 2"),
        ("t,w\n5,2k\n6,3k", {"weights": 2}, "'2k' has a mark"),
        ("time\n12k\n1.2M", {}, "'k', 'M', which are different units"),
        ("time,unit\n12,days\n3,weeks", {}, "'days', 'weeks', which are different units"),
        ("entry (days),time (years)\n1,2", {"entry": 1}, "'days', 'years'"),
        ("t\n5 km\n6 km", {"unit": "days"}, "can be converted"),
        ("t\n5\n6", {"unit": "days"}, "does not state the unit"),
        ("a,b,e\n5,,1", {"lower": 1, "upper": 2, "event": 3}, "open, but --event"),
        ("1.047 1.115 2. 121 2.132", {}, "'2. 121' was read as two"),
        ("1.04, 1.11, 2 .12, 2.13", {}, "'2 .12' was read as two"),
        ("1.047, 1.115, 2.1 21, 2.132", {}, "'2.1 21' was read as two"),
        ("1.04, 1.11, 2, 12, 2.13, 1.55", {}, "'2, 12' was read as two"),
        ("1,04; 1,11; 2, 12; 2,13; 1,5", {}, "'2, 12' was read as two"),
        ("12, 15, 1 8, 22, 30", {}, "'1 8' was read as two"),
    ],
)
def test_doubts_and_faults_are_loud(text, options, message):
    assert is_loud(text, message, **options)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Serial No,name,x,Notes\n4411,Ann,5,\n4502,Bob,6,\n4477,Cy,8,", {}, "5 6 8"),
        ("rig,x\nAB12,5\nXK9,6\nQ7,8", {}, "5 6 8"),
        ("age,t,e,arm\n64,5,1,old\n71,6,0,new\n55,8,1,old", {"column": 2, "event": 3}, "5 6+ 8"),
        ("rig,x\nA,2020.5 h\nB,1999.0 h", {}, "2020.5 1999"),
        ("Hours;Unit\n1,0 h;Pump 1\n3,01 h;Pump 2", {}, "1 3.01"),
        ("12h\n30h", {}, "12 30"),
        ("12 MPa\n30 MPa", {}, "12 30"),
        ("Dauer\n1,5 Std.\n2,25 Std.", {}, "1.5 2.25"),
        ("12 h, 30 h, 45 h,\n50 h, 20 h", {}, "12 30 45 50 20"),
        ("time\n1 day\n2 days+", {}, "1 2+"),
        ("time,e\n12 s,F\n30 s,S", {"event": 2, "censored": "S"}, "12 30+"),
        ("time (h)\n12 h\n36", {"unit": "days"}, "0.5 1.5"),
        ("time,unit\n12,days\n3,weeks", {"unit": "days"}, "12 21"),
        ("6, >7, 9, ≥ 10", {}, "6 7+ 9 10+"),
        ("1.1, 1.4, 2, 3, 1.2, 4.5, 2.2", {}, "1.1 1.4 2 3 1.2 4.5 2.2"),
        ("[0.4 2.  3.5]", {}, "0.4 2 3.5"),
        (
            "\\begin{tabular}{cc}\n\\hline\n$1.1$ & $1.4^{+}$ & 2\\\\\n\\end{tabular}",
            {},
            "1.1 1.4+ 2",
        ),
        ("\\textbf{t} & e \\\\ \\midrule\n5 & 1 \\\\\n6 & 0 \\\\", {"event": "e"}, "5 6+"),
        ("1.1 & 1.4 & 1.3 \\\\ 1.8 & 1.6 & 2.2 \\\\ 4.1", {}, "1.1 1.4 1.3 1.8 1.6 2.2 4.1"),
        ("Operator,JS\nTemp,85\nVolts,12\nLot,4\n\nSpecimen,Hours\nA1,120\nA2,340", {}, "120 340"),
        ("Status,final\nTemp,85\nHours,Status\n120,F\n340,S", {"event": 2}, "120 340+"),
        ("# test 12\n# temp = 85\ntime,event\n1,1\n2,0", {"event": "event"}, "1 2+"),
    ],
)
def test_what_cannot_change_the_result_passes_without_a_word(text, options, expected):
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize("name", ["breast_cancer", "gbsg", "lung", "ovarian", "rats"])
def test_covariates_raise_no_alarm(name):
    expected = len(frame(name))
    assert hl.read(DATA / f"{name}.csv", "time", "event").n == expected


@pytest.mark.parametrize("long", [1050, 10**6])
@pytest.mark.parametrize(("usual", "last"), [("", "läuft"), ("A", "B"), ("3", "4")])
def test_a_sign_in_the_last_row_of_a_long_file_is_seen(monkeypatch, long, usual, last):
    monkeypatch.setattr(delimited, "LONG", long)
    text = "\n".join(["time,k", *(f"{i}.5,{usual}" for i in range(1200)), f"2000,{last}"])
    assert is_loud(text, "'k'", "event=", column="time")
    assert read(text, "time", "k", censored=last).event.tolist() == [True] * 1200 + [False]


@pytest.mark.parametrize("mark", [", ", "   "])
def test_limits(monkeypatch, mark):
    text = "\n".join([mark.join("567")] * 4)
    monkeypatch.setattr(delimited, "MAX_LOOSE_CELLS", 12)
    assert len(read(text, "all")) == 12
    with pytest.raises(hl.DataError, match="limit of 12 cells"):
        read(f"{text}\n8", "all")
    monkeypatch.setattr(grid, "MAX_COLUMNS", 2)
    with pytest.raises(hl.DataError, match="limit of 2 columns"):
        read(text, 1)


WORDS = st.text("abcdfginosuäøжя失效", min_size=2, max_size=8)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(3, 9999), st.booleans()), max_size=6),
    WORDS,
    st.lists(WORDS, min_size=2, max_size=2, unique=True),
    st.booleans(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["", "Trial\n\n", "Operator,JS\nTemperature,85\n\n"]),
    st.sampled_from([1, -1]),
)
def test_censoring_in_any_words_is_never_dropped(rows, name, words, remark, mark, notes, order):
    rows = [(120.5, True), (340, False), *rows]
    failed, censored = "" if remark else words[0], words[1]
    table = [("time", name), *((str(t), failed if e else censored) for t, e in rows)]
    text = notes.replace(",", mark) + "\n".join(mark.join(row[::order]) for row in table)
    assert is_loud(text, repr(name), "event=")
    expected = " ".join(f"{t}{'' if e else '+'}" for t, e in rows)
    assert heard(text, event=name, censored=censored) == (expected, [])

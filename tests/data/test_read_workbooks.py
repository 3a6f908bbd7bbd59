import datetime
import io
import sys
import zipfile

import pytest

import jaxhl as hl
from jaxhl.reading.layout import source

openpyxl = pytest.importorskip("openpyxl")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


def edited(file, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(file) as before, zipfile.ZipFile(result, "w") as after:
        assert old in before.read("xl/worksheets/sheet1.xml")
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return io.BytesIO(result.getvalue())


def test_numbers_are_exact_beside_text_with_a_decimal_comma():
    rows = [["Trial"], [], [None, "Time", "Dead"], [None, 1.125, True], [None, "2,5", False]]
    sample = hl.read(workbook(a=[*rows, [], [None, 1e-20, 1], [None, "7+", 0]]), event="dead")
    assert sample.time.tolist() == [1.125, 2.5, 1e-20, 7]
    assert sample.event.tolist() == [True, False, True, False]


def test_sheets():
    assert hl.read(workbook(notes=[["Read me"]], data=[[3]])).tolist() == [3]
    two = {"Pumps": [[3]], "Fans": [[4]]}
    with pytest.raises(hl.DataError, match="'Pumps', 'Fans'.*--sheet"):
        hl.read(workbook(**two))
    assert [hl.read(workbook(**two), sheet=key)[0] for key in ("fans", 1, "2")] == [4, 3, 4]
    with pytest.raises(hl.DataError, match="no sheet 'Valves'"):
        hl.read(workbook(**two), sheet="Valves")


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), "#DIV/0!", "=A2*2", True])
def test_a_cell_that_is_no_number_has_its_row(cell):
    with pytest.raises(hl.DataError, match=r"Row 4: .* is not a number"):
        hl.read(workbook(a=[["time"], [1.5], [], [cell]]))


@pytest.mark.parametrize(
    ("name", "style"),
    [
        ("font", openpyxl.styles.Font(bold=True)),
        ("font", openpyxl.styles.Font(color="FFFF0000")),
        ("fill", openpyxl.styles.PatternFill("solid", fgColor="FFFFFF00")),
        ("number_format", '0"+"'),
    ],
)
def test_times_that_stand_out_may_be_censored(name, style):
    book, file = openpyxl.load_workbook(workbook(a=[["time"], [5], [6.5], [9]])), io.BytesIO()
    book.active["A1"].font = openpyxl.styles.Font(italic=True)
    book.active["A3"].number_format = "#,##0.00"
    setattr(book.active["A4"], name, style)
    book.save(file)
    with pytest.warns(hl.DataWarning, match="differ in font.*rows 2, 4.*--event"):
        hl.read(io.BytesIO(file.getvalue()))
    assert hl.read(io.BytesIO(file.getvalue()), event="none").tolist() == [5, 6.5, 9]


def test_dates_on_a_sheet_beside_notes():
    day = datetime.datetime
    rows = [["in", "out"], [day(2020, 1, 1, 6), day(2020, 1, 2, 18)], ["2020-01-01", "2 Jan 2020"]]
    file = workbook(notes=[["Read me"]], log=rows)
    assert hl.read(file, start="in", end="out", unit="hours").tolist() == [36, 24]


def test_a_formula_gives_its_saved_result():
    file = workbook(a=[[1.5], ["=A1*2"]])
    assert hl.read(edited(file, b"</f><v />", b"</f><v>3</v>")).tolist() == [1.5, 3]


def test_a_wrong_stated_size_cuts_nothing_off():
    file = edited(workbook(a=[[3], [4], [5]]), b'ref="A1:A3"', b'ref="A1:A1"')
    assert hl.read(file).tolist() == [3, 4, 5]


def test_a_damaged_sheet():
    with pytest.raises(hl.DataError, match="damaged"):
        hl.read(edited(workbook(a=[[3]]), b"</sheetData>", b"<"))


def test_the_limit_is_on_the_unpacked_size(monkeypatch):
    file = workbook(a=[[3]])
    monkeypatch.setattr(source, "MAX_BYTES", len(file.getvalue()))
    with pytest.raises(hl.DataError, match="unpacked workbook is over the limit"):
        hl.read(file)


def test_the_extra_is_named(monkeypatch):
    file = workbook(a=[[3]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="'excel' extra"):
        hl.read(file)

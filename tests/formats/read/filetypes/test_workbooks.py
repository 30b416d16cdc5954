"""Percentages, errors, formulas and merged cells, in each kind of workbook and in their CSV exports."""

import openpyxl
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_array_equal
from odf import opendocument, table, text

from smallarea.schemas.errors import InputError

nan = float("nan")


# In the rows, "12%" is a number shown so, "#…" an error, "=…" a formula, and "^" merges with the cell above.
def fraction(cell):
    return float(f"{cell[:-1]}e-2") if str(cell).endswith("%") else None


def xlsx(rows, file):
    sheet = (book := openpyxl.Workbook()).active
    for i, row in enumerate(rows, 1):
        for j, cell in enumerate(row, 1):
            if cell == "^":
                sheet.merge_cells(None, i - 1, j, i, j)
            else:
                sheet.cell(i, j, fraction(cell) or cell).number_format = "0.0%" if fraction(cell) else '0"%"'
    book.save(file)


def xls(rows, file):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell == "^":
                sheet.merge(i - 1, i, j, j)
            elif str(cell).startswith("#"):
                sheet.row(i).set_cell_error(j, cell.replace("#N/A", "#N/A!"))
            else:
                style = xlwt.easyxf(num_format_str="0%" if fraction(cell) else "General")
                sheet.write(i, j, fraction(cell) or cell, style)
    book.save(str(file))


def ods(rows, file):
    sheet = table.Table(name="data")
    for i, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for j, cell in enumerate(row):
            keys = {"numberrowsspanned": 2} if i + 1 < len(rows) and rows[i + 1][j] == "^" else {}
            if str(cell)[0] == "=":
                keys |= {"formula": f"of:{cell}"}
            elif str(cell)[0] == "#":
                keys |= {"formula": "of:=1/0", "valuetype": "string", "stringvalue": ""}
            elif fraction(cell) or not isinstance(cell, str):
                keys |= {"valuetype": "percentage" if fraction(cell) else "float", "value": fraction(cell) or cell}
            else:
                keys |= {"valuetype": "string"}
            line.addElement(element := table.CoveredTableCell() if cell == "^" else table.TableCell(**keys))
            if str(cell)[0] not in "=^":
                element.addElement(text.P(text=str(cell)))
    (book := opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(sheet)
    book.save(str(file))


def csv(rows, file):
    file.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def with_placeholders(rows, file):
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)


BOOKS = [xlsx, xls, ods]


@pytest.fixture
def direct(tmp_path, compute):
    def computed(write, rows, indicator="se = 'e'", keys=""):
        name = "d.xlsx" if write is with_placeholders else f"d.{write.__name__}"
        write([["area", "y", "e", "unused"], *([*row, "#REF!"] for row in rows)], tmp_path / name)
        return compute(
            f"areas = {{path = 'areas.csv', id = 'area'}}\ndirect = {{path = '{name}', area = 'area'{keys}}}\n"
            f"indicators.y = {{estimate = 'y', {indicator}}}",
            areas="area\na\nb\n",
        )

    return computed


@pytest.mark.parametrize("write", [*BOOKS, csv])
@pytest.mark.parametrize(
    ("row", "indicator", "estimate", "variance"),
    [
        ([50, "12%"], "cv_percent = 'e'", 50, 36),
        (["7%", "2%"], "se = 'e', statistic = 'percent'", 7, 4),
        (["7%", "2%"], "se = 'e', statistic = 'proportion'", 0.07, 0.0004),
        (["0.5%", "10%"], "cv_percent = 'e', statistic = 'proportion'", 0.005, 0.0005**2),
    ],
)
def test_percentage_is_on_the_scale_of_its_statistic(direct, write, row, indicator, estimate, variance):
    done = direct(write, [["a", *row], ["b", *row]], indicator)
    assert done.direct()[0] == estimate and done.direct(column="given_variance")[0] == pytest.approx(variance)
    assert not done.warnings


@pytest.mark.parametrize("write", BOOKS)
def test_percentage_stays_as_stored_elsewhere_with_a_warning(direct, write):
    done = direct(write, [["a", "7%", "2%"], ["b", "9%", "2%"]])
    assert done.direct() == [0.07, 0.09] and "12% is 0.12" in done.warnings


@pytest.mark.parametrize(
    ("write", "errors", "indicator", "message"),
    [
        (xlsx, [0.02, 0.02], "se = 'e', statistic = 'percent'", "in percentage points.*proportion"),
        (csv, [0.4, 0.4], "se = 'e', statistic = 'proportion'", "as fractions of 1.*percent"),
        (xlsx, ["0.04%", "0.04%"], "variance = 'e', statistic = 'percent'", "no clear scale"),
        (xlsx, ["2%", 0.02], "se = 'e', statistic = 'percent'", "row 3.*not shown as a percentage"),
    ],
)
def test_errors_on_an_unclear_scale_are_refused(direct, write, errors, indicator, message):
    with pytest.raises(InputError, match=message):
        direct(write, [["a", "7%", errors[0]], ["b", "9%", errors[1]]], indicator)


@pytest.mark.parametrize("write", [xlsx, csv])
def test_share_of_a_survey_runs_from_zero_to_one(tmp_path, compute, write):
    write([["area", "x"], ["a", "0.5%"], ["a", "1%"]], tmp_path / f"s.{write.__name__}")
    project = f"areas = {{path = 'areas.csv', id = 'area'}}\nsurvey = {{path = 's.{write.__name__}', area = 'area'}}\n"
    done = compute(project + "indicators.y = {variable = 'x', statistic = 'percent'}", areas="area\na\n")
    assert done.direct() == [0.75] and not done.warnings


@pytest.mark.parametrize("write", [*BOOKS, csv])
def test_error_is_refused_unless_it_is_listed(direct, write):
    rows = [["a", 5, 1], ["b", "#DIV/0!", "#N/A"]]
    with pytest.raises(InputError, match=r'd\.\w+, (row|line) 3, column "y": "#DIV/0!" is a spreadsheet.*missing'):
        direct(write, rows)
    assert_array_equal(direct(write, rows, keys=", missing = ['#DIV/0!']").direct(), [5, nan])
    with pytest.raises(InputError, match='3, column "area": "#REF!" is a spreadsheet'):
        direct(write, [["a", 5, 1], ["#REF!", 6, 1]], keys=", unknown_areas = 'ignore'")


def test_error_is_not_a_category(compute):
    project = "areas = {path = 'd.csv', id = 'a'}\ndirect = {path = 'd.csv', area = 'a'}\nmodels.m = {formula = 'g'}\n"
    with pytest.raises(InputError, match='line 3, column "g": "#NAME'):
        compute(project + "indicators.y = {estimate = 'y', se = 'y'}", d="a,y,g\n1,1,Coast\n2,1,#NAME?\n")


@pytest.mark.parametrize("write", [xlsx, ods, with_placeholders])
def test_formula_without_a_value_is_refused(direct, write):
    with pytest.raises(InputError, match='row 3, column "y": the cell is a formula with no stored value'):
        direct(write, [["a", 5, 1], ["b", "=2*3", 1]])


def test_formula_with_a_value_is_read(tmp_path, direct):
    def xlsx(rows, file):
        with xlsxwriter.Workbook(file) as book:
            (sheet := book.add_worksheet()).write_row(0, 0, rows[0])
            for i, row in enumerate(rows[1:], 1):
                sheet.write_row(i, 0, row[:3])
                sheet.write_formula(i, 1, f"={row[1]}+0", None, row[1])

    assert direct(xlsx, [["a", 0, 1], ["b", 6, 1]]).direct() == [0, 6]


@pytest.mark.parametrize("write", BOOKS)
def test_merged_cells_are_filled(direct, write):
    done = direct(write, [["a", 50, "10%"], ["b", 20, "^"]], "cv_percent = 'e'")
    assert done.direct(column="given_variance") == [25, 4]


def test_title_and_note_merged_across_the_table_are_not_rows(direct):
    def xlsx(rows, file):
        sheet = (book := openpyxl.Workbook()).active
        for row in [["Table 1"], *rows, ["Source: the office"]]:
            sheet.append(row)
        for cells in ("A1:D1", "A5:D5"):
            sheet.merge_cells(cells)
        book.save(file)

    assert direct(xlsx, [["a", 5, 1], ["b", 6, 1]]).direct() == [5, 6]

import bz2
import gzip
import io
import lzma
import os
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter

from pima_core.errors import InputError
from pima_core.formats.table import (
    delimited,
    header,
    parse_table,
    read_batches,
    read_table,
    sources,
)
from pima_core.formats.text import read_text

CLEAN = "name,a,b\nZürich,1.5,2000\nBern,-3,0.25\n"
SEMICOLONS = "name;a;b\nZürich;1,5;2000\nBern;-3;0,25\n"


def table(text, expected=("a",)):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "t.csv", expected)


def workbook(**sheets):
    """Each sheet is a dict from a row's first cell to its values."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for cell, values in rows.items():
                sheet.write_row(cell, values)
    return data.getvalue()


def assert_clean(read):
    assert read.texts("name") == ["Zürich", "Bern"]
    assert read.matrix(["a", "b"]).tolist() == [[1.5, 2000], [-3, 0.25]]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_reads_alike(encoding):
    assert_clean(table(CLEAN.encode(encoding)))


def test_a_cyrillic_code_page_is_recognised(caplog):
    names = ["слабый ветер", "сильный ветер зимой", "обычный рабочий день"]
    text = "name,a\n" + "".join(f"{name},1\n" for name in names)
    assert table(text.encode("cp1251")).texts("name") == names
    assert "is read as cp1251" in caplog.text


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    data = "name,a\nZürich Genève Köln,1\n".encode() + "Malmö,2\n".encode("cp1252")
    assert table(data).texts("name") == ["Zürich Genève Köln", "Malmö"]


@pytest.mark.parametrize("expected", [("a",), ()])
@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "sep=~\n" + CLEAN.replace(",", "~"),
        SEMICOLONS.replace("2000", "2.000"),
        SEMICOLONS.replace("2000", "2\u202f000,0"),
        SEMICOLONS.replace(";", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("-", "−"),
        CLEAN.replace("2000", '"2,000"'),
        CLEAN.replace("2000", "2E+03"),
        CLEAN.replace("name,a,b", " NAME ,A,\xa0B"),
        CLEAN.replace("Bern,", '"Bern" ,'),
        CLEAN.strip(),
        CLEAN + "\x1a",
        "Wind study,,\n\n" + CLEAN,
        "Wind study\n" + SEMICOLONS,
        ",name,a,b\n0,Zürich,1.5,2000\n1,Bern,-3,0.25\n",
        "Unnamed: 0,name,a,b\n0,Zürich,1.5,2000\n1,Bern,-3,0.25\n",
        '"name","a","b"\n"Zürich","1,5","2000"\n"Bern","-3","0,25"\n',
    ],
)
def test_any_dialect_reads_alike(text, expected):
    read = table(text, expected)
    assert_clean(read)
    assert len(read.columns) == 3


def test_a_single_column_may_have_decimal_commas():
    assert table("a\n1,5\n2,25\n").numbers("a").tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a,b\n1.234,1\n", 1.234),
        ("a;b\n1,234;1\n", 1.234),
        ("a;b\n1.234;0.5\n", 1.234),
        ("a;b\n1.234;0,5\n", 1234),
        ('a,b\n"1,234",0.5\n', 1234),
    ],
)
def test_other_cells_settle_what_a_mark_means(text, value):
    assert table(text).numbers("a")[0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1.234;1\n", 'line 2, column "a": "1.234" could be 1234 or have a decimal point'),
        ('a,b\n"1,234",1\n', "could be 1234 or have a decimal comma"),
        ("Title\n\na,b\n1,2\n\n3,many\n", 'line 6, column "b": "many" is not a number'),
        ('a,b,c\n1,2,"x\ny"\n3,,z\n', 'line 4, column "b": the cell is empty'),
        ("a,b\n1,2\n3\n", 'line 3, column "b": the cell is empty'),
        ("a,b\n1,NaN\n", '"NaN" is not a finite number'),
        ("a,b\n1,-inf\n", '"-inf" is not a finite number'),
        ("a,b\n1,1e999\n", '"1e999" is not a finite number'),
        ("a,b\n1,5 MW\n", '"5 MW" is not a number'),
        ("a,b\n1,1.2.3\n", '"1.2.3" is not a number'),
        ("a,b\n1,2\n1,5,2\n", 'line 3, column 3: "2" has no name above it'),
        ("a,b\n1,2\na,b\n3,4\n", 'line 3, column "a": "a" is not a number'),
        ("a,b,a\n1,2,3\n", 'line 1: the column "a" is there twice, as columns 1 and 3'),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark is not closed"),
        ("a,bb\n1,2\n", 'line 1: there is no column "b". Should it replace "bb"?'),
        ("\n \n,,\n", "t.csv is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "damaged or cut short"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-5], "cannot be unpacked"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (b"PK\x03\x04 and no more", "cannot be opened as a workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(InputError) as error:
        table(text).matrix(["a", "b"])
    assert str(error.value).startswith("t.csv")
    assert message in str(error.value)


def test_empty_cells_may_be_allowed():
    read = table("a,b,c\n1,x,yes\nNA,,\n,y,0\n")
    assert read.numbers("a", empty=7).tolist() == [1, 7, 7]
    assert read.texts("b", empty="none") == ["x", "none", "y"]
    assert read.flags("c", empty=True).tolist() == [True, True, False]
    with pytest.raises(InputError, match='line 3, column "b": the cell is empty'):
        read.texts("b")
    with pytest.raises(InputError, match="neither yes nor no"):
        read.flags("a", empty=False)


def test_names_are_matched_loosely_but_never_guessed():
    read = table("a,Min Up\nw07,1\n12.0,2\n")
    assert read.find("min_up") == "Min Up"
    assert read.positions("a", ["12", "W07"], "a unit").tolist() == [1, 0]
    with pytest.raises(InputError, match=r'"w07" is not a unit\. Did you mean "W007"'):
        read.positions("a", ["12", "W007"], "a unit")
    with pytest.raises(InputError, match=r'"Min Up" is not a known column.*"min_up_h"'):
        read.refuse_others(["a", "min_up_h"])
    with pytest.raises(InputError, match='"b" and "B" are the same column'):
        table("a,b,B\n1,2,3\n").find("b")


def test_a_workbook_keeps_every_digit_and_its_row_numbers():
    rows = {"B2": ["Title"], "B4": ["a", "b"], "B5": [1 / 3, "1,5"], "B7": [2e-12, "x"]}
    read = table(workbook(Notes={"A1": ["Read me"]}, Data=rows))
    assert read.numbers("a").tolist() == [1 / 3, 2e-12]
    with pytest.raises(InputError, match='sheet "Data", row 7, column "b": "x" is not a number'):
        read.numbers("b")


def test_a_second_sheet_of_data_is_not_passed_over_in_silence(caplog):
    read = table(workbook(One={"A1": ["a"], "A2": [1]}, Two={"A1": ["a"], "A2": [2]}))
    assert read.numbers("a").tolist() == [1]
    assert 'Only the first, "One", is read' in caplog.text


def test_an_empty_or_vast_workbook_is_refused():
    with pytest.raises(InputError, match="is empty"):
        table(workbook(Data={}))
    with pytest.raises(InputError, match="spans over 20,000,000 cells"):
        table(workbook(Data={"A1": ["a"], "XFD1048576": [1]}))


def test_frames_and_parquet_read_like_text(tmp_path):
    frame = pl.read_csv(CLEAN.encode())
    pandas = pd.read_csv(io.StringIO(CLEAN))
    pandas.set_index("name").to_parquet(tmp_path / "indexed.parquet")
    pandas.set_axis([7, 3]).to_parquet(tmp_path / "shuffled.dat")
    for source in (
        *(frame, frame.lazy(), frame.to_arrow(), frame.cast(pl.String)),
        *(pandas, pandas.set_index("name"), pandas.astype(object)),
        *tmp_path.iterdir(),
    ):
        read = read_table(source)
        assert_clean(read)
        assert sorted(read.columns) == ["a", "b", "name"]


def test_a_counting_index_that_pandas_names_is_a_column(tmp_path):
    pd.DataFrame({"a": [1, 2]}, pd.RangeIndex(5, 7, name="k")).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").texts("k") == ["5", "6"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pl.DataFrame({"a": [1.0, None]}), 'the frame, row 1, column "a": the cell is empty'),
        (pd.DataFrame({"a": [1.0, np.nan]}), 'row 1, column "a": "NaN" is not a finite'),
        (pl.DataFrame({"a": [True]}), '"true" is not a number'),
        (pl.DataFrame({"a": [[1, 2]]}), "holds values of type List"),
        (pl.DataFrame({"a": [1], " ": [2]}), "column 2 has no name"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "is there twice"),
        (pa.table([[1], [2]], names=["a", "a"]), "is there twice"),
        ([[1, 2]], "cannot be made from a value of type list"),
    ],
)
def test_a_fault_in_a_frame_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        read_table(frame).numbers("a")


def test_batches_keep_line_numbers_across_quoted_line_breaks(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_CELLS", 5)
    path = tmp_path / "t.csv"
    path.write_text("name,a\n" + "".join(f'"two\nlines",{k}\n' for k in range(100)))
    batches = list(read_batches(path))
    assert len(batches) > 10
    assert np.concatenate([batch.numbers("a") for batch in batches]).tolist() == list(range(100))
    assert [line for batch in batches for line in batch.lines] == list(range(2, 202, 2))


def test_limits_of_size_are_refused_at_once(tmp_path, monkeypatch):
    path = tmp_path / "t.csv"
    with path.open("wb") as file:
        file.truncate(2_000_000_000)
    with pytest.raises(InputError, match="holds 2,000 MB, and the limit is 1,000 MB"):
        read_table(path)
    with pytest.raises(InputError, match="most rows have far fewer"):
        table(",".join(f"c{k}" for k in range(5000)) + "\n1" * 5000)
    pl.DataFrame({"a": range(11)}).write_parquet(path)
    monkeypatch.setattr(sources, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="the limit is 10 cells"):
        read_table(path)
    monkeypatch.setattr(header, "MAX_COLUMNS", 2)
    with pytest.raises(InputError, match="3 columns, and the limit is 2"):
        table(CLEAN)
    monkeypatch.setattr(delimited, "MAX_LINE", 5)
    with pytest.raises(InputError, match="line 1: the line is over 5 characters"):
        table(CLEAN)


def test_what_is_no_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    causes = {"": "is a folder", "no": "does not exist", "pipe": "a pipe", "x" * 999: "be read"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_a_packed_table_reads_like_the_table(tmp_path):
    book = workbook(
        Data={"A1": ["name", "a", "b"], "A2": ["Zürich", 1.5, 2000], "A3": ["Bern", -3, 0.25]}
    )
    clutter = {"data/": "", "__MACOSX/data/._t.csv": b"\0\5", "README.txt": "Loads"}
    for data in (
        *(each.compress(SEMICOLONS.encode("utf-16")) for each in (gzip, bz2, lzma)),
        zipped({"t.txt": CLEAN}),
        zipped({**clutter, "data/T.CSV": CLEAN}),
        zipped({"t.xlsx": book}),
    ):
        (tmp_path / "t").write_bytes(data)
        assert_clean(table(data))
        assert_clean(next(read_batches(tmp_path / "t")))


def test_an_archive_must_hold_one_table_of_a_sane_size(monkeypatch):
    with pytest.raises(InputError, match=r'holds 2 files, such as "a\.csv" and "b\.csv"'):
        table(zipped({"a.csv": CLEAN, "b.csv": CLEAN}))
    with pytest.raises(InputError, match="an archive with no file"):
        table(zipped({}))
    with pytest.raises(InputError, match=r't\.csv \(in\.csv\), line 2, column "a": "x" is not'):
        table(zipped({"in.csv": "a\nx\n"})).numbers("a")
    monkeypatch.setattr(sources, "MAX_BYTES", 2_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 2 MB"):
        table(gzip.compress(b"1\n" * 1_500_000))


def formatted(number_format):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format})
        sheet.write_column("A1", ["a", 0.5])
        sheet.write("A3", 0.8125, style)
        sheet.write_formula("A4", "=A2*2.2", style, 1.1)
    return data.getvalue()


def open_document():
    cells = [
        'office:value-type="string" office:string-value="a"',
        'office:value-type="float" office:value="0.5"',
        *(f'office:value-type="percentage" office:value="{v}"' for v in (0.8125, 1.1)),
    ]
    rows = "".join(f"<table:table-row><table:table-cell {c}/></table:table-row>" for c in cells)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": f'<office:spreadsheet><table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet>",
        }
    )


@pytest.mark.parametrize(
    "data",
    [
        *map(formatted, [9, "0.0%", "[>1]0%;0.0 %"]),
        open_document(),
        "a\n0.5\n81.25%\n110 %\n",
        "a\n0,5\n81,25 %\n110%\n",
    ],
    ids=range(6),
)
def test_a_percentage_is_a_share_and_never_an_amount(data):
    assert table(data).matrix(["a"], shares=["a"])[:, 0].tolist() == [0.5, 0.8125, 1.1]
    with pytest.raises(InputError, match=r'3, column "a": "81.25 ?%" is a percentage, not MW'):
        table(data).numbers("a")


def test_a_percent_sign_that_only_labels_a_cell_does_not_scale_it():
    assert table(formatted('0.0" %"')).numbers("a").tolist() == [0.5, 0.8125, 1.1]


def test_remarks_are_passed_over_aloud_but_a_misspelt_column_of_words_is_not(caplog):
    table("a,Comment,owner\n1,2 units,Acme\n").refuse_others(["a", "fuel"])
    assert '"Comment" is passed over' in caplog.text and '"owner" is passed over' in caplog.text
    with pytest.raises(InputError, match='Did you mean "fuel"'):
        table("a,feul\n1,gas\n").refuse_others(["a", "fuel"])

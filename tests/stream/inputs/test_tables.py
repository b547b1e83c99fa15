import io
from datetime import date, datetime

import pytest
import xlsxwriter

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column, load_grids, read_table
from tests.stream.inputs.samples import saved

COLUMNS = (Column("station", synonyms=("stop name",)), Column("km", "number"), Column("note", required=False))


def column_of(tmp_path, kind, written, delimiter=";"):
    content = "".join(f'x{delimiter}"{cell}"\n' for cell in ["value", *written])
    return read_table(saved(tmp_path, content), [Column("value", kind)])["value"].to_list()


@pytest.mark.parametrize(
    ("kind", "written", "expected"),
    [
        ("text", ["007", " N\xa0A ", "NA", "two \r\n lines", "Zu\u0308rich"],
         ["007", "N A", "NA", "two lines", "Zürich"]),
        ("number", ["1,5", "1.234,5", "1 234", "\u22122", "1.234"], [1.5, 1234.5, 1234, -2, 1234]),
        ("number", ["1.5", "1,234.5", "1,234", "1e3"], [1.5, 1234.5, 1234, 1000]),
        ("number", ["1,234", "12,500"], [1.234, 12.5]),
        ("integer", ["1,200", "12,34,567", "3"], [1200, 1234567, 3]),
        ("integer", ["(3)", "3-", "\uff11\uff12"], [-3, -3, 12]),
        ("integer", ["1.200", "15"], [1200, 15]),
        ("integer", ["2.0", "15"], [2, 15]),
        ("boolean", ["Yes", "FALSE", "1", "WAHR"], [True, False, True, True]),
        ("date", ["20260302", "2026/3/2", "Monday, March 2, 2026", "2 Mar 26", "2.3.2026", "46083", "02MAR2026"],
         [date(2026, 3, 2)] * 7),
        ("clock", ["8:15", "0815", "08.15", "8h15", "8:15:00 AM", "0.34375"], [29700] * 6),
        ("clock", ["28:10", "12:00 am", "12:00 pm"], [101400, 0, 43200]),
        ("datetime", ["2026-03-02T08:15+05:30", "20260302081500"], [datetime.fromisoformat("2026-03-02T08:15")] * 2),
    ],
)  # fmt: skip
def test_values_as_people_write_them(kind, written, expected, tmp_path):
    assert column_of(tmp_path, kind, written) == expected


def test_a_comma_that_may_be_either_is_refused(tmp_path):
    with pytest.raises(KnockonError, match="row 2: value '1,234' may have a decimal comma"):
        column_of(tmp_path, "number", ["1,234"], delimiter="\t")


def test_columns_are_found_by_synonym_and_rows_keep_their_numbers(tmp_path):
    table = read_table(saved(tmp_path, "Line 1\n\nKM (approx.);other;Stop-Name\n0,5;;Alder\n\n2;;Birch\n"), COLUMNS)
    assert table.to_dict(as_series=False) == {"station": ["Alder", "Birch"], "km": [0.5, 2], "row": [4, 6]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station,km\nAlder,0\nBirch,far\nCedar,inf\n", r"input, row 3: km 'far' is not a number \(and 1 more\)"),
        ("station,km\n,0\n", "row 2: station is empty"),
        ("station,km,km\nAlder,0,1\n", "two columns are headed 'km'"),
        ("station,miles\nAlder,0\n", "no km column among 'station', 'miles'; name it with --columns km=HEADER"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a table"),
        (b"PAR1 cut short", "damaged Parquet"),
        ("x," * 2000, "more than 1,000 columns"),
        ('station,km\n"Alder,0\n', r'row 2: a quote \("\) opens a cell and is not closed'),
        pytest.param(f"station,km\nAlder,0{' ' * 600_000}1\n", "row 2: the line is longer than", id="long line"),
        pytest.param("station,km" + ",x" * 900 + "\nA" * 6000, "far fewer cells than the header's 902", id="wide"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(content, message, tmp_path):
    with pytest.raises(KnockonError, match=message):
        read_table(saved(tmp_path, content), COLUMNS)


def test_a_sheet_too_large_to_hold_is_refused(tmp_path):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["station", "km"])
        sheet.write(60_000, 1_000, "stray")
    with pytest.raises(KnockonError, match="a sheet spans more than"):
        read_table(saved(tmp_path, file.getvalue()), COLUMNS)


@pytest.mark.parametrize(
    "wrong",
    [
        {"timezone": "Mars/Olympus"},
        {"columns": "station"},
        {"date_order": "ymd"},
        {"encoding": "zip"},
        {"network": " "},
    ],
)
def test_a_wrong_flag_is_named(wrong):
    with pytest.raises(KnockonError, match=f"^--{next(iter(wrong)).replace('_', '-')}: "):
        ReadOptions(**wrong)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1250", "Győr"),
        ("cp1250", "Győr,Tatabánya,Wien Hütteldorf"),
        ("cp1250", "Łódź,Zürich"),
        ("cp1250", "Poznań"),
        ("cp1250", "Břeclav,Česká Třebová,Děčín"),
        ("cp1250", "BUCUREŞTI,BRAŞOV"),
        ("iso8859-2", "Oświęcim,Elbląg"),
        ("iso8859-2", "Košice,Žilina,Trenčín"),
        ("cp1252", "Genève"),
        ("cp1252", "Zürich,Liège,Tromsø,Logroño,Forlì"),
        ("cp1252", "Røa,Bodø,Støren,Lillestrøm,Hønefoss,Drøbak"),
        ("cp1252", "São Bento,Famões"),
        ("cp1252", "Jõgeva,Pärnu,Võru"),
        ("cp1252", "King\u2019s Cross,Å"),
        ("cp850", "Zürich,Köln"),
        ("mac-roman", "Zürich,Genève,Köln"),
        ("cp1254", "İstanbul,Eskişehir"),
        ("cp1257", "Rīga,Jēkabpils,Cēsis"),
        ("cp1251", "Київ,Львів"),
        ("cp1253", "Αθήνα,Λάρισα,Θεσσαλονίκη"),
        ("cp932", "東京,品川,新横浜,さいたま"),
    ],
)
def test_the_code_page_is_detected_and_named(page, names, tmp_path, caplog):
    content = "station,km\n" + "".join(f"{name},1\n" for name in names.split(","))
    assert read_table(saved(tmp_path, content.encode(page)), COLUMNS)["station"].to_list() == names.split(",")
    assert f"read as {page.replace('cp125', 'Windows-125')}." in caplog.text


@pytest.mark.parametrize("blank", ["\n", " \r\n", ",\n", '"",""\n'])
def test_blank_rows_are_counted_but_not_held(blank, tmp_path):
    [grid] = load_grids(Source("in", saved(tmp_path, f"station,km\n{blank * 100_000}Alder,0")), COLUMNS, DEFAULTS)
    assert grid.rows.to_list() == [100_002]


def test_a_header_may_follow_any_number_of_blank_lines(tmp_path):
    assert read_table(saved(tmp_path, "\n" * 300_000 + "station,km\nAlder,0"), COLUMNS)["row"].to_list() == [300_002]


def test_a_cell_of_several_lines_may_hold_the_separator(tmp_path):
    content = 'km,station,other,note\n0,Alder,,"Slow, wet\n\nrails, again"\n1,"Birch" Road,,5" gap\n'
    assert read_table(saved(tmp_path, content), COLUMNS).rows() == [
        ("Alder", 0, "Slow, wet rails, again", 2),
        ("Birch Road", 1, '5" gap', 5),
    ]

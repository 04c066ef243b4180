"""Whatever the form of a file, it gives the clean table's groups."""

import bz2
import csv
import gzip
import lzma
import os
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
from reading import STORES, content, read, refusal, rejected, said, settings_for, stores, write

from slackwater.ingest import _decoding
from slackwater.resources.sources._registry import TransientSourceError, read_source, source_signature

TABLE = stores()
CLEAN = content(read(TABLE, **STORES))
CSV = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CSV.splitlines()
BODY = "\n".join(LINES) + "\n"


def as_csv(table=TABLE, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


FORMS = {
    "clean": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "windows-1252": CSV.encode("cp1252"),
    "joined encodings": CSV.encode().replace("ü".encode(), b"\xfc", 5),
    "decomposed accent": CSV.replace("ü", "u\u0308", 5),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "cr cr lf": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "end-of-file mark": CSV + "\x1a",
    "tabs": as_csv(sep="\t"),
    "bars": as_csv(sep="|"),
    "spaces": as_csv(sep=" "),
    "aligned": TABLE.to_string(index=False),
    "markdown": f"|{HEADER}|\n|---|---|--:|--:|\n".replace(",", " | ")
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in LINES),
    "semicolons and decimal commas": as_csv(sep=";", decimal=","),
    "quoted decimal commas": as_csv(decimal=","),
    "sep line": "sep=^\n" + as_csv(sep="^"),
    "all quoted": as_csv(quoting=csv.QUOTE_ALL),
    "spaces before quotes": as_csv(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "whole lines in quotes": "".join(f'"{line}"\n' for line in [HEADER, *LINES]).replace(
        ",007,", ',""007"",'
    ),
    "numbered rows": HEADER + "\n" + "".join(f"{n},{line}\n" for n, line in enumerate(LINES, start=1)),
    "field widths": "# about\n" * 60 + f"{HEADER}\n20d,5s,14n,14n\n{BODY}",
    "subtotal": CSV + "2024 Total,,94910,1580\n",
    "padded cells": CSV.replace(",", " , "),
    "labels as formulas": CSV.replace(",007,", ',="007",'),
    "titles": "Sales, by store\nFrom,2024-01-01\nTo,2024-02-09\n\n,,,\n" + CSV,
    "comments": f'# date, store, sales, ad_spend\n# a "quote\n{HEADER}\n# first\n{BODY}# done\n',
    "commented header": "# " + CSV,
    "units": f"{HEADER}\n,,(EUR),(EUR)\n{BODY}",
    "empty columns": "".join(f",,{line},\n" for line in [HEADER, *LINES]),
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "blank rows": CSV.replace("\n", "\n\n,,,\n  \n", 9),
    "total": CSV + "Total,,94910,1580\n",
    "total under a label": CSV + ",Grand total,94910,1580\n",
    "total without a word": CSV + ",,94910,1580\n",
    "footer": CSV + "\nSource: ACME, Inc.\n(80 rows)\n",
    "repeated header": "\n".join(
        [HEADER, *LINES[:30], "Total,,1,1", "February", "\ufeff" + HEADER, *LINES[30:]]
    ),
    "joined in another order": as_csv(TABLE[:30]) + as_csv(TABLE[30:].iloc[:, ::-1]),
    "header case": " DATE,Store ,Sales,Ad Spend\n" + BODY,
    "index column": TABLE.to_csv(),
    "line breaks in a cell": as_csv(TABLE.assign(note='two\nlines, "quoted"')),
    "shuffled": as_csv(TABLE.sample(frac=1, random_state=0)),
    "json lines": TABLE.to_json(orient="records", lines=True, date_format="iso"),
    "json list": TABLE.to_json(orient="records", date_format="iso", indent=2),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block", [_decoding.BLOCK, 700])
def test_form_gives_the_clean_result(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(_decoding, "BLOCK", block)
    observations = read(write(tmp_path, FORMS[form]), **STORES)
    assert content(observations) == CLEAN
    assert (observations.n_rows, rejected(observations)) == (80, {})


def test_what_is_passed_over_is_counted(tmp_path):
    notes = said(read(write(tmp_path, FORMS["repeated header"]), **STORES))
    assert "Rows of totals left out: 1" in notes
    assert "Repeated headers passed over: 1" in notes


@pytest.mark.parametrize(
    "encoding,label", [("cp1251", "Москва"), ("gbk", "北京"), ("gbk", "晦九衡还"), ("cp932", "アジア")]
)
def test_another_code_page_is_asked_for(tmp_path, encoding, label):
    path = write(tmp_path, CSV.replace("Zürich", label).encode(encoding))
    assert "line 42" in refusal(path, **STORES)
    assert "source.encoding" in refusal(path, **STORES)
    assert [group.key for group in read(path, encoding=encoding, **STORES).groups] == ["007", label]


@pytest.mark.parametrize(
    "types",
    [
        {},
        {"store": "category", "sales": "float32"},
        {"date": str, "sales": str},
    ],
)
def test_parquet(tmp_path, types):
    TABLE.astype(types).to_parquet(tmp_path / "data.bin")
    assert content(read(tmp_path / "data.bin", **STORES)) == CLEAN


def test_parquet_with_dates_decimals_and_folders_for_groups(tmp_path):
    typed = TABLE.assign(date=TABLE.date.dt.date, sales=[Decimal(str(cell)) for cell in TABLE.sales])
    typed.to_parquet(tmp_path / "lake", partition_cols=["store"])
    assert content(read(tmp_path / "lake", **STORES)) == CLEAN


def test_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("export.csv", CSV)
    assert content(read(tmp_path / "data.zip", **STORES)) == CLEAN


def test_workbook_sheet_is_found_or_named(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="Sales", index=False, startrow=3, startcol=2)
        TABLE[:10].to_excel(book, sheet_name="2023", index=False)
    assert content(read(path, **STORES)) == CLEAN
    assert "'Sales' is read" in said(read(path, **STORES))
    assert [read(path, sheet=sheet, **STORES).n_rows for sheet in (2023, "3", "sales")] == [10, 10, 80]
    assert "'Notes', 'Sales', '2023'" in refusal(path, sheet="Sheet1", **STORES)


def test_workbook_with_merged_labels_and_cells_of_text(tmp_path):
    TABLE.set_index(["store", "date"]).to_excel(tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    book.active["B2"], book.active["C3"] = "1 Jan 2024", "907,25"
    book.active.append(["Total", None, 1, 1])
    book.save(tmp_path / "book.xlsx")
    assert content(read(tmp_path / "book.xlsx", **STORES)) == CLEAN


def test_files_of_different_kinds_and_column_orders(tmp_path):
    write(tmp_path, as_csv(TABLE[:20], sep=";", decimal=",", date_format="%d.%m.%Y"), "a.csv")
    write(tmp_path, as_csv(TABLE[20:40].iloc[:, ::-1], date_format="%m/%d/%Y"), "b.csv")
    TABLE[40:60].to_parquet(tmp_path / "c.parquet")
    TABLE[60:].to_excel(tmp_path / "d.xlsx", index=False)
    for bystander in ("README.txt", "~$d.xlsx", ".e.csv", "chart.png"):
        write(tmp_path, "not data", bystander)
    write(tmp_path, "", "empty.csv")
    assert content(read(tmp_path, **STORES)) == CLEAN
    assert content(read(tmp_path / "[a-d].*", **STORES)) == CLEAN


def test_output_inside_the_source_folder_is_not_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, CSV)
    (tmp_path / "slackwater_out").mkdir()
    TABLE[["date"]].to_parquet(tmp_path / "slackwater_out" / "rows.parquet")
    assert content(read(".", **STORES)) == CLEAN


def test_a_name_with_brackets_is_no_glob(tmp_path):
    assert content(read(write(tmp_path, CSV, "sales [final].csv"), **STORES)) == CLEAN


def test_file_without_a_header(tmp_path):
    path = write(tmp_path, BODY)
    assert "'column1', 'column2'" in refusal(path)
    assert read(path, time="column1", value="column3", groups="column2").n_rows == 80


WIDE = TABLE.pivot(index="date", columns="store", values="sales").reset_index()


@pytest.mark.parametrize("name", ["wide.csv", "wide.xlsx", "wide.parquet"])
def test_wide_file(tmp_path, name):
    wide = WIDE.assign(Total=1.0, remark="fine")
    wide.loc[:4, "007"] = None
    writer = {"csv": wide.to_csv, "xlsx": wide.to_excel, "parquet": wide.to_parquet}[name.split(".")[1]]
    writer(tmp_path / name, index=False)
    observations = read(tmp_path / name, wide=True, value="")
    assert content(observations) == content(read(TABLE[5:], groups=["store"]))
    assert "'Total'" in said(observations)
    assert "'remark'" in said(observations)


def test_wide_file_with_a_group_column_and_a_shared_covariate():
    wide = pd.concat([WIDE.assign(region=region, rain=2.0) for region in ("north", "south")])
    groups = read(wide, wide=True, groups=["region", "store"], covariates=["rain"]).groups
    assert [group.key for group in groups] == ["north/007", "north/Zürich", "south/007", "south/Zürich"]
    assert all(group.covariates["rain"].tolist() == [2.0] * 40 for group in groups)


@pytest.mark.parametrize("empty", ["", "\n\n", HEADER + "\n", HEADER + "\n2024-01-01,a,,\n"])
def test_empty_source(tmp_path, empty):
    assert "empty" in refusal(write(tmp_path, empty), **STORES)


@pytest.mark.parametrize("form", ["clean", "titles", "tabs", "json lines"])
@pytest.mark.parametrize("time", ["date", "when"])
def test_wrong_column_lists_the_real_ones(tmp_path, form, time):
    message = refusal(write(tmp_path, FORMS[form]), time=time, value="sale")
    assert "'date', 'store', 'sales', 'ad_spend'" in message
    assert time == "when" or "Did you mean 'sales'?" in message


def test_two_columns_of_one_name(tmp_path):
    assert "numbers 3, 4" in refusal(write(tmp_path, "date,store,sales,sales\n" + BODY))


def test_absent_file_suggests_its_neighbour(tmp_path):
    write(tmp_path, CSV, "sales.csv")
    assert "Did you mean" in refusal(tmp_path / "sale.csv")


@pytest.mark.parametrize(
    "damaged,cause",
    [
        (gzip.compress(CSV.encode())[:-30], "damaged"),
        (TABLE.to_parquet()[:-30], "damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook"),
        (bytes(range(256)) * 9, "not a table"),
    ],
)
def test_damaged_file(tmp_path, damaged, cause):
    assert cause in refusal(write(tmp_path, damaged))


def test_overlong_line_is_refused_before_it_is_read(tmp_path):
    # Members that follow one another are one stream: here a line of four gigabytes.
    endless = gzip.compress(CSV.encode()) + gzip.compress(b"9" * 4_000_000) * 1000
    assert "line 82 is longer than the limit" in refusal(write(tmp_path, endless), **STORES)


def test_failing_disk_is_worth_a_retry(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(_decoding, "_detect", fail)
    with pytest.raises(TransientSourceError, match="Input/output"):
        read_source(settings_for(path=str(write(tmp_path, CSV))))


def test_signature_follows_the_files(tmp_path):
    settings = settings_for(path=str(tmp_path))
    path = write(tmp_path, CSV)
    seen = [source_signature(settings), source_signature(settings)]
    os.utime(path, ns=(1, 1))
    seen.append(source_signature(settings))
    write(tmp_path, CSV, "more.csv")
    assert seen[0] == seen[1]
    assert len({*seen, source_signature(settings)}) == 3

"""The compiled scanner for large files, against Python's own csv and float."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import STORES, content, read, rejected, stores, write

from slackwater.ingest import _decoding, _scanner

SCANNER = _scanner.Scanner(",")
NUMBERS = st.from_regex(r"(-?[0-9]{1,8}(\.[0-9]{0,7})?)?", fullmatch=True)
LONG = st.tuples(st.sampled_from([6, 7, 8, 15, 16]), st.text("a-#", max_size=2)).map(
    lambda x: "a" * x[0] + x[1]
)
TEXTS = st.text("ab ü", max_size=3) | LONG | (st.text("ab,", max_size=3) | LONG).map('"{}"'.format)


def scan_text(text):
    return SCANNER.scan(_decoding.Block(1, text.encode()), 3, [2], [0])


def assert_agrees(columns, text):
    rows = list(csv.reader(text.split("\n")[:-1], strict=True))
    assert columns[0].to_pylist() == [label for label, _, _ in rows]
    assert len(columns[0].dictionary) == len({label for label, _, _ in rows})
    np.testing.assert_array_equal(columns[2], [float(number or "nan") for _, _, number in rows])


@given(st.lists(st.tuples(TEXTS, TEXTS, NUMBERS), min_size=1, max_size=40))
def test_simple_rows_are_read_exactly(rows):
    text = "".join(",".join(row) + "\n" for row in rows)
    assert_agrees(scan_text(text), text)


def test_anything_else_is_declined_or_read_alike():
    rng = np.random.default_rng(0)
    accepted = 0
    for _ in range(3000):
        letters = list('"a",b,-1.5\nc,"d",123456789012345\n')
        letters[rng.integers(len(letters) - 1)] = rng.choice([*'",\n-.e1 ', "", "11"])
        text = "".join(letters)
        if columns := scan_text(text):
            accepted += 1
            assert_agrees(columns, text)
    assert 300 < accepted < 2700


@pytest.fixture
def scanned(monkeypatch):
    """What the scanner made of each block, with blocks so short that a small file has many."""
    results, scan = [], _scanner.Scanner.scan

    def noted(*given):
        results.append(columns := scan(*given))
        return columns

    monkeypatch.setattr(_scanner.Scanner, "scan", noted)
    monkeypatch.setattr(_decoding, "BLOCK", 500)
    return results


def test_blocks_that_were_scanned_ahead_follow_a_header_that_changes(tmp_path, scanned):
    table = stores(400)[:400]
    date, store, *numbers = table.columns
    text = table[:300].to_csv(index=False) + table[300:][[date, *numbers, store]].to_csv(index=False)
    assert content(read(write(tmp_path, text), **STORES)) == content(read(table, **STORES))
    assert sum(map(bool, scanned)) > 10


@pytest.mark.parametrize("day", ["%Y-%m-%d", "%d/%m/%Y"])
def test_large_file_with_a_few_faults(tmp_path, scanned, day):
    table = stores(200)
    lines = table.to_csv(index=False, date_format=day).splitlines()
    lines[300:300] = [f"{pd.Timestamp('2024-01-05'):{day}},007,lots,1"]
    lines[350:350] = [",007,1,1"]
    observations = read(write(tmp_path, "\n".join([*lines, "Total,,1,1"])), **STORES)
    assert content(observations) == content(read(table, **STORES))
    assert list(rejected(observations)) == [301, 351]
    assert sum(map(bool, scanned)) > 10

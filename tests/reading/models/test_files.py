"""Model files: those stored in each format must open for ever, however they were saved."""

from pathlib import Path

import pytest
import sympy as sp

import symctmc as sc

STORED = Path(__file__).parents[2] / "data" / "format-1"
lam, mu, a, b, p, k, mttr = sc.symbols("lambda mu a b p k_{-1} MTTR")
R = sp.Rational
MEANINGS = {
    "machine.txt": (("up", "down"), [[0, lam], [mu, 0]]),
    "raid.txt": (("ok", "degraded", "lost"), [[0, 3 * lam, 0], [mu, 0, 2 * lam], [0, 0, 0]]),
    "labels.txt": (
        ((0, 0), (0, 1), 7, "out: #1; gone"),
        [[0, R(1, 2), 0, p * (1 - p)], [0, 0, k, 0], [0, 0, 0, 1 + 1 / mttr], [R(1, 4), 0, 0, 0]],
    ),
    "weather.csv": (("sunny", "cloudy", "rainy"), [[0, R(1, 2), R(1, 4)], [R(3, 2), 0, 2], [0, R(5, 4), 0]]),
    "bare.csv": ((0, 1, 2), [[0, 1, 0], [1, 0, 1], [2, 1, 0]]),
    "edges.csv": (("idle", "busy", "café"), [[0, lam, 0], [R(5, 2), 0, R(1, 8)], [3, 0, 0]]),
    "cells.tsv": ((1, 2, 3), [[0, a, 0], [R(1, 2), 0, R(3, 2)], [0, b, 0]]),
    "typeset.tex": ((0, 1), [[0, lam], [mu, 0]]),
}


def assert_means(chain, name):
    states, rates = MEANINGS[name]
    expected = sp.Matrix(rates) - sp.diag(*map(sum, rates))
    assert chain.states == states
    assert (chain.generator - expected).expand().is_zero_matrix


def saved(tmp_path, content):
    path = tmp_path / "model"
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir()))
def test_stored_files_keep_their_meaning(name):
    assert_means(sc.Chain.from_file(STORED / name), name)


def test_stored_assumptions():
    assert sc.Chain.from_file(STORED / "raid.txt").assumptions == (lam < mu)


@pytest.mark.parametrize("name", ["raid.txt", "edges.csv", "cells.tsv"])
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-16-le", "\n\n"), ("utf-32", "\r")],
)
def test_encodings_and_line_ends(tmp_path, name, encoding, end):
    text = (STORED / name).read_text(encoding="utf-8").replace("\n", end)
    assert_means(sc.Chain.from_file(saved(tmp_path, text.encode(encoding))), name)


@pytest.mark.parametrize(("name", "page"), [("edges.csv", "cp1252"), ("raid.txt", "cp1253")])
def test_code_pages_are_guessed_aloud(tmp_path, name, page):
    path = saved(tmp_path, (STORED / name).read_text(encoding="utf-8").encode(page))
    with pytest.warns(sc.SymctmcWarning, match=page) as caught:
        assert_means(sc.Chain.from_file(path), name)
    assert caught[0].filename == __file__
    assert_means(sc.Chain.from_file(path, encoding=page), name)


@pytest.mark.parametrize("name", ["weather.csv", "bare.csv", "edges.csv"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: "Rates of the model\n\n" + text,
        lambda text: '"Rates, per hour",,,\n,,,\n' + text + ",,,\n",
        lambda text: "".join(f",{line},,\n" for line in text.splitlines()),
        lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",", "   "),
        lambda text: f"```csv\n{text}```",
        lambda text: text.replace("1", "１"),
        lambda text: "# exported\n" + text.replace("-", "−"),
    ],
)
def test_as_spreadsheets_save_them(name, change):
    assert_means(sc.Chain(change((STORED / name).read_text(encoding="utf-8"))), name)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]],
        lambda rows: [row[::-1] for row in rows],
        lambda rows: [[*rows[0], "Row sum"], *([*row, "0"] for row in rows[1:])],
        lambda rows: [*rows, ["Total", "0.75", "-1.75", "1"]],
    ],
)
def test_what_spreadsheets_put_around_a_matrix(change):
    rows = [line.split(",") for line in (STORED / "weather.csv").read_text(encoding="utf-8").splitlines()]
    assert_means(sc.Chain("\n".join(map(",".join, change(rows)))), "weather.csv")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "at least one state"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (b"PK\x03\x04\x14\x00", "Save the sheet as CSV"),
        ("a -> b: λ".encode("cp932"), "name the encoding"),
        ("a -> b: λ\n".encode() + "b -> é: 1".encode("cp1252"), "name the encoding"),
        (b"format: 2\na -> b: 1", "Upgrade"),
    ],
)
def test_files_that_hold_no_model(tmp_path, content, complaint):
    with pytest.raises(sc.SymctmcError, match=complaint):
        sc.Chain.from_file(saved(tmp_path, content))


def test_paths_that_cannot_be_read(tmp_path):
    for path, complaint in [(tmp_path / "none", "no file"), (tmp_path, "cannot be read"), (3, "by its path")]:
        with pytest.raises(sc.ModelError, match=complaint):
            sc.Chain.from_file(path)
    with pytest.raises(sc.ModelError, match="no text encoding"):
        sc.Chain.from_file(STORED / "machine.txt", encoding="klingon")


def test_a_long_file_is_refused_unread(tmp_path):
    with pytest.raises(sc.LimitError, match="longer than"):
        sc.Chain.from_file(saved(tmp_path, b"a -> b: 1\n" * 20_000), limits=sc.Limits(states=10))

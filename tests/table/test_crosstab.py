"""Each layout that a program exports, through each reader, gives the clean table.

The layouts of R are what format(ftable(...)) and write.csv print for these counts.
The others are typed after the programs' output.
"""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from skcontingency import ContingencyTable, datasets
from skcontingency.exceptions import DroppedRecordsWarning, SuspiciousInputWarning

THREE = ContingencyTable.from_array(
    [[[30, 10], [15, 25]], [[20, 20], [12, 28]]],
    levels={"reg": ["N", "S"], "sex": ["f", "m"], "vote": ["no", "yes"]},
)
TWO = THREE.margin("sex", "vote")

# The names that the text gives to the modes, with "?" for none, and the text.
LAYOUTS = {
    "plain": ("sex ?", "sex,no,yes / f,50,30 / m,27,53"),
    "corner": ("sex vote", "sex \\ vote,no,yes / f,50,30 / m,27,53"),
    "totals first": (
        "sex ?",
        "sex,Total,no,yes / Total,160,77,83 / f,80,50,30 / m,80,27,53",
    ),
    "rounded": (
        "sex ?",
        "sex,no,yes,Total / f,50,30,81 / m,27,53,80 / Total,78,83,161",
    ),
    "unlabelled totals": (
        "sex ?",
        "sex,no,yes, / f,50,30,80 / m,27,53,80 / ,77,83,160",
    ),
    "with shares": (
        "sex ?",
        "sex,no,yes / f,50 (62.5%),30 (37.5%) / m,27 (34%),53 (66%)",
    ),
    "share columns": (
        "sex ?",
        "sex,no,%,yes,% / f,50,62.5,30,37.5 / m,27,33.75,53,66.25",
    ),
    "N and %": (
        "sex ?",
        ",no,,yes, / sex,N,%,N,% / f,50,62.5,30,37.5 / m,27,33.75,53,66.25",
    ),
    "notes column": ("sex ?", "sex,no,yes,Notes / f,50,30,revised / m,27,53,"),
    "a test below": (
        "sex ?",
        "sex,no,yes / f,50,30 / m,27,53 /  / X2,13.24 / p,0.0003",
    ),
    "offset": ("sex ?", ",,, / ,sex,no,yes / ,f,50,30 / ,m,27,53"),
    "long": ("sex vote", "sex,vote,n / f,no,50 / f,yes,30 / m,no,27 / m,yes,53"),
    "long, count first": (
        "sex vote",
        "n,sex,vote / 50,f,no / 30,f,yes / 27,m,no / 53,m,yes",
    ),
    "long with totals": (
        "sex vote",
        "sex,vote,people / f,no,50 / ,yes,30 / ,Total,80 / m,no,27 / ,yes,53 / "
        ",Total,80 / Total,,160",
    ),
    "long with shares": (
        "sex vote",
        "sex,vote,Frequency,Percent,Cumulative Frequency / f,no,50,31.25,50 / "
        "f,yes,30,18.75,80 / m,no,27,16.88,107 / m,yes,53,33.13,160",
    ),
    "R write.csv": ("? ?", ",no,yes,Sum / f,50,30,80 / m,27,53,80 / Sum,77,83,160"),
    "R as.data.frame": (
        "sex vote",
        ",sex,vote,Freq / 1,f,no,50 / 2,m,no,27 / 3,f,yes,30 / 4,m,yes,53",
    ),
    "R ftable": (
        "reg sex vote",
        "   ,   ,vote,no,yes / reg,sex,    ,  ,    / N  ,f  ,    ,30, 10 / "
        "   ,m  ,    ,15, 25 / S  ,f  ,    ,20, 20 /    ,m  ,    ,12, 28",
    ),
    "R row.compact": (
        "reg sex vote",
        "reg,sex,vote,no,yes / N,f,,30,10 / ,m,,15,25 / S,f,,20,20 / ,m,,12,28",
    ),
    "R col.compact": (
        "reg sex vote",
        ",vote,no,yes / reg,sex,, / N,f,30,10 / ,m,15,25 / S,f,20,20 / ,m,12,28",
    ),
    "R compact": (
        "reg sex vote",
        "reg,sex | vote,no,yes / N,f,30,10 / ,m,15,25 / S,f,20,20 / ,m,12,28",
    ),
    "R two across": (
        "reg sex vote",
        ",sex,f,,m, / ,vote,no,yes,no,yes / reg / N,,30,10,15,25 / S,,20,20,12,28",
    ),
    "R addmargins": (
        "reg sex vote",
        ",,vote,no,yes,Sum / reg,sex / N,f,,30,10,40 / ,m,,15,25,40 / ,Sum,,45,35,80 / "
        "S,f,,20,20,40 / ,m,,12,28,40 / ,Sum,,32,48,80 / Sum,f,,50,30,80 / "
        ",m,,27,53,80 / ,Sum,,77,83,160",
    ),
    "SPSS": (
        "sex vote",
        "sex * vote Crosstabulation / Count / ,,vote,,Total / ,,no,yes / "
        "sex,f,50,30,80 / ,m,27,53,80 / Total,,77,83,160",
    ),
    "SPSS with shares": (
        "sex vote",
        "sex * vote Crosstabulation / ,,,vote,,Total / ,,,no,yes / "
        "sex,f,Count,50,30,80 / ,,Expected Count,38.5,41.5,80.0 / "
        ",,% within sex,62.5%,37.5%,100.0% / ,m,Count,27,53,80 / "
        ",,Expected Count,38.5,41.5,80.0 / ,,% within sex,33.8%,66.3%,100.0% / "
        "Total,,Count,77,83,160 / ,,Expected Count,77.0,83.0,160.0 / "
        ",,% within sex,48.1%,51.9%,100.0%",
    ),
    "SPSS layers": (
        "reg sex vote",
        "sex * vote * reg Crosstabulation / Count / reg,,,vote,,Total / ,,,no,yes / "
        "N,sex,f,30,10,40 / ,,m,15,25,40 / ,Total,,45,35,80 / S,sex,f,20,20,40 / "
        ",,m,12,28,40 / ,Total,,32,48,80 / Total,sex,f,50,30,80 / ,,m,27,53,80 / "
        ",Total,,77,83,160",
    ),
    "Stata": (
        "sex vote",
        ",vote / sex,no,yes,Total / -----,-----,-----,----- / f,50,30,80 / "
        "m,27,53,80 / "
        " / Total,77,83,160 /  / Pearson chi2(1) =,13.2436,Pr =,0.000",
    ),
    "Stata with shares": (
        "sex vote",
        ",,vote / sex,no,yes,Total / f,50,30,80 / ,62.50,37.50,100.00 / m,27,53,80 / "
        ",33.75,66.25,100.00 / Total,77,83,160 / ,48.13,51.88,100.00",
    ),
    "Stata table": (
        "sex vote",
        ",vote / ,no,yes,Total / sex /   f,50,30,80 /   m,27,53,80 /   Total,77,83,160",
    ),
    "Stata nested": (
        "reg sex vote",
        ",vote / ,no,yes / reg / N / sex / f,30,10 / m,15,25 / Total,45,35 / S / sex / "
        "f,20,20 / m,12,28 / Total,32,48",
    ),
    "Excel compact": (
        "? ? ?",
        "year,(All) /  / Count of id,Column Labels / Row Labels,no,yes,Grand Total / "
        "N,45,35,80 / f,30,10,40 / m,15,25,40 / S,32,48,80 / f,20,20,40 / m,12,28,40 / "
        "Grand Total,77,83,160",
    ),
    "Excel tabular": (
        "reg sex vote",
        "Count of id,,vote / reg,sex,no,yes,Grand Total / N,f,30,10,40 / ,m,15,25,40 / "
        "N Total,,45,35,80 / S,f,20,20,40 / ,m,12,28,40 / S Total,,32,48,80 / "
        "Grand Total,,77,83,160",
    ),
    "Excel outline": (
        "reg sex vote",
        "Count of id,,vote / reg,sex,no,yes / N,,45,35 / ,f,30,10 / ,m,15,25 / "
        "S,,32,48 / ,f,20,20 / ,m,12,28 / Grand Total,,77,83",
    ),
    "Excel outline, no subtotals": (
        "reg sex ?",
        "reg,sex,no,yes / N / ,f,30,10 / ,m,15,25 / S / ,f,20,20 / ,m,12,28",
    ),
    "Excel two across": (
        "reg sex vote",
        "Count of id,sex,vote / ,f,,f Total,m,,m Total,Grand Total / "
        "reg,no,yes,,no,yes / N,30,10,40,15,25,40,80 / S,20,20,40,12,28,40,80 / "
        "Grand Total,50,30,80,27,53,80,160",
    ),
    "sections": (
        "? sex ?",
        "sex,no,yes / N / f,30,10 / m,15,25 /  / S / f,20,20 / m,12,28 / Total,77,83",
    ),
    "one table per stratum": (
        "? sex ?",
        "N / sex,no,yes / f,30,10 / m,15,25 /  / S / sex,no,yes / f,20,20 / m,12,28",
    ),
}


def rows_of(text):
    rows = list(csv.reader(text.split(" / ")))
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def file_of(text):
    file = io.StringIO()
    csv.writer(file).writerows(rows_of(text))
    return io.BytesIO(file.getvalue().encode())


def workbook_of(text):
    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    file = io.BytesIO()
    rows = [list(map(typed, row)) for row in rows_of(text)]
    pd.DataFrame(rows).to_excel(file, header=False, index=False)
    return file


READERS = {
    "pandas": lambda text: pd.read_csv(file_of(text)),
    "no header": lambda text: pd.read_csv(file_of(text), header=None),
    "index": lambda text: pd.read_csv(file_of(text), index_col=0),
    "polars": lambda text: pl.read_csv(file_of(text)),
    "polars, no header": lambda text: pl.read_csv(file_of(text), has_header=False),
    "excel": lambda text: pd.read_excel(workbook_of(text)),
    "rows": rows_of,
}


def read(frame, **options):
    """Return the table, and what was said to be left out."""
    frame = READERS["pandas"](frame) if isinstance(frame, str) else frame
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DroppedRecordsWarning)
        table = ContingencyTable.from_crosstab(frame, **options)
    assert len(caught) <= 1
    return table, str(caught[0].message) if caught else ""


def assert_is(table, expected, names):
    assert table.levels == expected.levels
    assert table.to_array().tolist() == expected.to_array().tolist()
    assert table.names == tuple(
        f"x{k}" if x == "?" else x for k, x in enumerate(names.split())
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("reader", READERS)
def test_an_export_gives_the_clean_table(layout, reader):
    names, text = LAYOUTS[layout]
    if (layout, reader) == ("long, count first", "index"):
        text = LAYOUTS["long"][1]  # an index is labels
    footer = "Source: a poll, 2020 / * provisional"
    framed = f"Table 3: the vote / Counts of 2020 /  / {text} /  / {footer}"
    for variant in (text, framed):
        table, _ = read(READERS[reader](variant))
        assert_is(table, TWO if len(names.split()) == 2 else THREE, names)


@pytest.mark.parametrize("n_down", [1, 2, 3])
@pytest.mark.parametrize(
    "route", ["memory", "reset", "csv", "nested csv", "polars", "excel"]
)
def test_a_pandas_crosstab_with_margins(n_down, route):
    titanic = datasets.load_titanic()
    frame = titanic.to_frame().astype(dict.fromkeys(titanic.names, str))
    keys = [frame[name] for name in titanic.names]
    crosstab = pd.crosstab(
        keys[:n_down], keys[n_down:], frame["count"], aggfunc="sum", margins=True
    )
    text, workbook = crosstab.to_csv(), io.BytesIO()
    nested = {"header": list(range(4 - n_down)), "index_col": list(range(n_down))}
    table, said = read(
        {
            "memory": lambda: crosstab,
            "reset": crosstab.reset_index,
            "csv": lambda: pd.read_csv(io.StringIO(text)),
            "nested csv": lambda: pd.read_csv(io.StringIO(text), **nested),
            "polars": lambda: pl.read_csv(io.StringIO(text)),
            "excel": lambda: crosstab.to_excel(workbook) or pd.read_excel(workbook),
        }[route]()
    )
    assert "the totals 'All'" in said
    assert (table.names[:3], table.shape, table.total) == (
        titanic.names[:3],
        titanic.shape,
        2201,
    )
    assert all(
        table[tuple(cell)] == n for cell, n in zip(*titanic.to_records(), strict=True)
    )


def test_it_says_what_it_left_out():
    _, said = read(
        "Votes / sex,no,%,yes,Total / f,50,62,30,80 / ,, / m,27,34,,27 / "
        "All,77,48,30,107 / Source: a poll"
    )
    assert said == (
        "Left out the title 'Votes'; the blank rows 2; the notes 'Source: a poll'; the "
        "percentages and other statistics '%'; the totals 'All', 'Total'. Read 1 blank "
        "or dashed cell(s) as 0."
    )


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_a_clean_frequency_frame_reads_as_records_do(backend):
    for load in (
        datasets.load_titanic,
        datasets.load_french_accidents,
        datasets.load_flies,
    ):
        frame = load().to_frame(backend)
        assert read(frame) == (ContingencyTable.from_records(frame, "count"), "")


def test_a_series_and_a_filtered_frame():
    frame = TWO.to_frame()
    assert read(frame.set_index(["sex", "vote"])["count"]) == (TWO, "")
    assert read(frame.set_axis([7, 3, 9, 20])) == (TWO, "")
    assert read(pa.table({"sex": ["f", "m"], "no": [50, 27]}))[0].shape == (2,)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("Title / sex,2019,2020 / f,50,30 / m,27,53", (2019, 2020)),
        ("Title / sex,10,25 / f,50,30 / m,27,53", (10, 25)),
        (",dose / sex,10,25,Total / f,50,30,80 / m,27,53,80", (10, 25)),
        (",,vote,,Total / ,,1,5 / sex,f,50,30,80 / ,m,27,53,80", (1, 5)),
        ("Title / sex,<5,>=5 / f,50,30 / m,27,53", ("<5", ">=5")),
        ("Title / sex,Y,N / f,50,30 / m,27,53", ("Y", "N")),
    ],
)
def test_headings_that_could_be_counts(reader, text, levels):
    table, _ = read(READERS[reader](text))
    assert table.levels == (("f", "m"), levels)
    assert table.to_array().tolist() == [[50, 30], [27, 53]]


def test_missing_labels_are_not_filled():
    table, _ = read("sex,vote,n / f,no,5 / f,yes,3 / NA,no,2 / NA,yes,4 / m,no,9")
    assert (table["f", "no"], table[None, "no"]) == (5, 2)
    table, _ = read("sex,vote,n / f,no,5 / m,no,9 / NA,no,2 / f,yes,3 / m,yes,1")
    assert (table["m", "no"], table[None, "no"]) == (9, 2)


def test_a_label_alone_is_no_total():
    table, said = read("eclipse,land,sea / Total,21,19 / Partial,40,36 / Annular,27,30")
    assert (table.shape, said) == ((3, 2), "")


def test_a_sum_too_small_to_be_sure_of_is_kept_and_pointed_out():
    text = "at,no,yes / a,1,2 / b,2,1 / c,3,3"
    with pytest.warns(SuspiciousInputWarning, match="'c' of 'at' is exactly the sum"):
        assert ContingencyTable.from_crosstab(READERS["pandas"](text)).shape == (3, 2)
    assert read(text, totals=[])[0].shape == (3, 2)
    assert read(text, totals=["c"])[0].shape == (2, 2)


@pytest.mark.parametrize("reader", ["pandas", "polars", "rows"])
@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ('"1,234",30', [1234, 30]),
        ('1 234,"1,234,567"', [1234, 1234567]),
        ("1\u202f234,1'234", [1234, 1234]),
        ('1.234.567,"12,5"', [1234567, 12.5]),
        ('"1,234.5", 30 ', [1234.5, 30]),
        ("0.125,30.5", [0.125, 30.5]),
        ("1e3,-", [1000, 0]),
    ],
)
def test_counts_typed_as_text(reader, cells, counts):
    table, _ = read(READERS[reader](f"sex,no,yes / f,{cells} / m,27,53"))
    assert table.to_array().tolist() == [counts, [27, 53]]


DOUBTS = {
    "a dot": (
        "sex,no,yes / f,1.234,30 / m,27,53",
        r"1\.234'? in row \d.*fraction or has a thousands.*decimal=.*thousands=",
        [({"thousands": "."}, 1234), ({"decimal": "."}, 1.234)],
    ),
    "a dot that lost its zeros": (
        "sex,no,yes / f,1.200,30 / m,27,53",
        r"1\.2(00')? in row",
        [({"thousands": "."}, 1200)],
    ),
    "suppressed": (
        "sex,no,yes / f,<5,30 / m,27,53",
        r"'<5' in row \d \('f <5 30'\).* replace=\{'<5': 0\}",
        [({"replace": {"<5": 2}}, 2)],
    ),
    "a suppressed row": (
        "sex,no,yes / f,withheld,withheld / m,27,53 / x,3,9",
        "'withheld' in row .* replace=",
        [({"replace": {"withheld": 1}}, 1)],
    ),
    "a blank beside zeros": (
        "sex,no,yes / f,,30 / m,0,53",
        r"The blank in row .* replace=\{None: 0\}",
        [({"replace": {None: 4}}, 4)],
    ),
    "a code for missing": (
        "sex,no,yes / f,-99,30 / m,27,53",
        "negative.* replace=",
        [({"replace": {-99: 3, "-99": 3}}, 3)],
    ),
    "years": (
        "year,no,yes / 2019,50,30 / 2020,27,53",
        r"numbers from '?2019'? in row .* labels=\[('year'|0)\]",
        [({"labels": "year"}, 50), ({"labels": [0]}, 50), ({"labels": []}, 2019)],
    ),
    "years after text": (
        "sex,when,no,yes / f,2019,50,30 / m,2020,27,53",
        r"numbers from '?2019'? in row .* labels=",
        [({"labels": ["sex", "when"]}, 50)],
    ),
    "codes after text": (
        "sex,arm,no,yes / f,3,50,30 / f,7,27,53",
        "Two rows have the labels 'f'.* labels=",
        [({"labels": ["sex", "arm"]}, 50)],
    ),
    "a wrong total": (
        "sex,no,yes / f,50,30 / m,27,53 / Total,97,99",
        r"'Total' is labelled as a total, but .* totals=\['Total'\]",
        [({"totals": ["Total"]}, 50), ({"totals": []}, 50)],
    ),
    "shares": (
        "sex,no,yes / f,62%,38% / m,34%,66%",
        "'62%' in row .* is a percentage",
        [],
    ),
    "records": (
        "sex,vote / f,no / m,yes",
        "No column .* holds counts.*from_records",
        [],
    ),
}


@pytest.mark.parametrize("reader", ["pandas", "polars", "rows"])
@pytest.mark.parametrize("kind", DOUBTS)
def test_a_doubt_is_refused_with_the_cell_and_the_argument_that_settles_it(
    reader, kind
):
    text, message, settled = DOUBTS[kind]
    frame = READERS[reader](text)
    with pytest.raises(ValueError, match=message):
        read(frame)
    for options, first in settled:
        assert read(frame, **options)[0].to_array().flat[0] == first


def test_header_settles_a_row_of_numbers():
    text = "Count of id,dose / sex,10,25 / f,50,30 / m,27,53"
    with pytest.raises(ValueError, match=r"row 0 \('sex 10 25'\) .* header=1"):
        read(text)
    table, _ = read(text, header=1)
    assert (table.names, table["m", 25]) == (("sex", "dose"), 53)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": "age"}, "labels names the column 'age'"),
        ({"header": -1}, "header must be"),
        ({"header": 9}, "No column"),
        ({"names": ["a"]}, "must list the 2 modes"),
        ({"totals": ["Sum"]}, "totals lists 'Sum'"),
        ({"totals": ["f", "m"]}, "Nothing is left"),
        ({"decimal": ";"}, "decimal must be"),
        ({"replace": ["<5"]}, "replace must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(LAYOUTS["plain"][1], **options)


def test_random_tables_lose_their_totals_and_nothing_else():
    rng = np.random.default_rng(0)
    for _ in range(60):
        counts = rng.poisson(rng.choice([2, 30, 4000]), rng.integers(2, 7, 2)) + 1
        clean = pd.DataFrame(counts).add_prefix("c").add_prefix("r", axis=0)
        padded = clean.assign(All=clean.sum(axis=1))
        padded.loc["All"] = padded.sum()
        shuffled = padded.sample(frac=1, random_state=rng).sample(
            frac=1, axis=1, random_state=rng
        )
        table, _ = read(shuffled, totals="auto")
        ordered = table.select({0: clean.index, 1: clean.columns})
        assert table.shape == counts.shape
        assert ordered.to_array().tolist() == counts.tolist()

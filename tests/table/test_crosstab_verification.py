"""An exported table is read correctly or doubted, and arguments settle each doubt."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from tests.table.offices import DOUBTED, READ, UNEXPLAINED
from tests.table.sheets import (
    attempt,
    can_be_settled,
    holds,
    random_export,
    remedies_in,
)


def rows_of(text):
    return [row.split("|") for row in text.replace("~", "\xa0" * 4).split(" / ")]


def frame_of(text, **options):
    rows = rows_of(text)
    width = max(map(len, rows))
    file = io.StringIO()
    csv.writer(file).writerows(row + [""] * (width - len(row)) for row in rows)
    return pd.read_csv(io.StringIO(file.getvalue()), **options)


def has(total, n_cells):
    return lambda table: (
        (table.total, np.count_nonzero(table.to_array())) == (total, n_cells)
    )


each_reader = pytest.mark.parametrize("reader", [rows_of, frame_of])


@pytest.mark.parametrize(
    "n_tables", [200, pytest.param(5000, marks=pytest.mark.simulation)]
)
def test_random_exports_are_never_misread_in_silence(n_tables):
    ordinary_doubts = []
    for seed in range(n_tables):
        export = random_export(seed)
        table, doubt = attempt(export.frame)
        if doubt:
            is_right = lambda table, cells=export.cells: holds(table, cells)  # noqa: E731
            assert can_be_settled(export.frame, is_right), (seed, export.text, doubt)
        else:
            assert holds(table, export.cells), (seed, export.text)
        if export.is_ordinary:
            ordinary_doubts.append(bool(doubt))
    assert np.mean(ordinary_doubts) <= 0.05


@each_reader
@pytest.mark.parametrize("name", READ)
def test_a_published_table_is_read(name, reader):
    text, total, n_cells = READ[name]
    table, doubt = attempt(reader(text))
    assert doubt == ""
    assert has(total, n_cells)(table)


@each_reader
@pytest.mark.parametrize("name", DOUBTED)
def test_the_advice_on_a_published_table_settles_it(name, reader):
    text, total, n_cells = DOUBTED[name]
    assert attempt(reader(text))[1]
    assert can_be_settled(reader(text), has(total, n_cells))


@pytest.mark.parametrize("name", UNEXPLAINED)
def test_arguments_settle_what_the_reader_cannot_explain(name):
    text, total, n_cells, options = UNEXPLAINED[name]
    assert attempt(frame_of(text))[1]
    table, doubt = attempt(frame_of(text), **options)
    assert doubt == ""
    assert has(total, n_cells)(table)


# Each kind of doubt: the sheet, whether it is refused, a pattern in the message, and
# the total that each of the arguments in the message gives, in their order.
KINDS = {
    "a total of multiple answers": (
        "reason|f|m / price|60|50 / taste|70|40 / habit|25|28 / Total|100|90",
        True,
        "'Total' is labelled as a total.* add up to 155 and not to 100",
        [273, 463],
    ),
    "a row that the total leaves out": (
        "age|f|m / young|50|30 / old|27|53 / Total|77|83 / Villages|41|39",
        True,
        "the rows 'Villages' should not be counted",
        [160, 240, 400],
    ),
    "a column that the total leaves out": (
        "age|f|m|pets|Total / young|50|30|9|80 / old|27|53|14|80",
        True,
        "the columns 'pets' should not be counted",
        [160, 183, 343],
    ),
    "an indented part": (
        "cause|f|m / cancer|50|30 / ~lung|12|9 / heart|27|53",
        True,
        "'cancer' stands in the place of a total",
        [160, 101, 181],
    ),
    "a blank that a total contradicts": (
        "sex|no|yes / f|50| / m|27|53 / Total|77|83",
        True,
        r"The blank in row 0 .* is empty.*replace=\{None: 30\}",
        [160, 77, 130, 290],
    ),
    "a part with no total": (
        "tenure|f|m / rent|50|30 / own|27|53 / of which new|5|8",
        True,
        "'of which new' may not hold counts",
        [173, 160],
    ),
    "a column of fractions": (
        "vote|f|m|odds / no|120|300|0.5 / yes|80|110|0.75",
        True,
        "'odds' may not hold counts",
        [611.25, 610],
    ),
    "a column of codes": (
        "area|FIPS|f|m / a|31|50|30 / b|12|27|53",
        True,
        "'FIPS' may not hold counts",
        [203, 160, 160],
    ),
    "counts or labels": (
        "group|P|N / a|1|30 / b|2|41",
        True,
        "numbers from 1 in row 0 .* are labels or counts",
        [71, 74],
    ),
    "a last row with a blank": (
        "answer|f|m / Yes|12|30 / No|3|4 / Missing|17|",
        True,
        r"row 2 \('Missing 17'\) is a note or holds counts",
        [49, 66],
    ),
    "a change of unit": (
        "age|f|m / young|50|30 / old|27|53 / |Years| / Age|41|39",
        True,
        r"The rows below row 2 \('Years'\)",
        [240, 160],
    ),
    "a flag": (
        "geo|2021|2022 / AA|50|30p / BB|27|53",
        True,
        r"replace=\{'30p': 30\}",
        [160, 80, 77],
    ),
    "dots for thousands": (
        "region|no|yes / North|12.500|8.250 / South|15.750|9.000",
        True,
        "fraction or has a thousands separator",
        [45.5, 36509],
    ),
    "two rows alike": (
        "sex|arm|no|yes / f|3|50|30 / f|7|27|53",
        True,
        "Two rows have the labels 'f'",
        [160, 83],
    ),
    "the same records twice": (
        "who|a|b / f|610|550 / m|590|630 / young|700|660 / old|500|520",
        True,
        "'young', 'old' of 'who' is exactly the sum",
        [2380, 4760],
    ),
    "a large level named like a total": (
        "parent|a|b / Mother|12|9 / Father|7|5 / Both|60|75",
        False,
        "'Both' may be a total",
        [33, 168],
    ),
    "a sum with no label": (
        "area|f|m / Shire|95|118 / Alder|50|30 / Birch|27|53 / Cedar|18|35",
        False,
        "'Shire' was left out as the sum",
        [213, 426],
    ),
    "a name that may be a statistic": (
        "tax|a|b / Exempt|12|9 / Standard rate|7|5",
        False,
        "'Standard rate' may not hold counts",
        [33, 21],
    ),
    "percentages": (
        "age|yes|no / young|41|59 / old|62|38",
        False,
        "add up to 100",
        [200],
    ),
    "headings like counts": (
        "f|50|30 / m|27|53 / x|4|9",
        False,
        "headings 'f 50 30' look like counts",
        [93],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_argument_that_a_doubt_names_settles_it(kind):
    text, is_refused, pattern, totals = KINDS[kind]
    frame = frame_of(text)
    table, doubt = attempt(frame)
    assert (table is None) == is_refused
    assert re.search(pattern, doubt)
    assert ("The reading that was tried has labels in" in doubt) == is_refused
    results = [attempt(frame, **remedy) for remedy in remedies_in(doubt)]
    assert [again for _, again in results] == [""] * len(totals)
    assert [table.total for table, _ in results] == pytest.approx(totals)


def test_numeric_headings_in_a_frame_without_a_header():
    frame = frame_of("item|1|2|3|4|5 / Q1|3|8|20|31|12 / Q2|5|9|22|18|20", header=None)
    table, doubt = attempt(frame)
    assert table is None
    assert remedies_in(doubt) == [{"header": 1}, {"header": 0}]
    assert attempt(frame, header=1)[0].levels == (("Q1", "Q2"), (1, 2, 3, 4, 5))
    assert attempt(frame, header=0)[0].shape == (3, 5)


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "about 50", "50 p"])
def test_a_bad_first_count_of_a_long_table_is_not_a_heading(cell):
    rows = rows_of(f"sex|vote|people / f|no|{cell} / f|yes|30 / m|no|27 / m|yes|53")
    table, doubt = attempt(rows)
    assert table is None
    assert f"{cell!r} in row 1" in doubt
    assert attempt(rows, replace={cell: 50})[0].total == 160


def test_a_blank_first_count_of_a_long_table_does_not_name_the_modes():
    table, _ = attempt(frame_of("sex|vote|n / f|no| / f|yes|30 / m|no|27 / m|yes|53"))
    assert (table.names, table.total) == (("sex", "vote"), 110)


@each_reader
def test_a_part_that_equals_its_parent_does_not_replace_it(reader):
    text = "age|f|m / Total|6|6 / young||1 / of which new||1 / old|6|5"
    table, doubt = attempt(reader(text))
    assert (table.levels[0], table.total, doubt) == (("young", "old"), 12, "")


@pytest.mark.parametrize("shape", [(200, 200), (20, 2000), (3000,)])
def test_sums_that_agree_by_chance_in_a_long_table_raise_no_doubt(shape):
    counts = np.random.default_rng(0).poisson(30, shape)
    levels = [[f"k{k}" for k in range(size)] for size in shape]
    index = pd.MultiIndex.from_product(levels, names=["a", "b"][: len(shape)])
    table, doubt = attempt(pd.Series(counts.ravel(), index).reset_index(name="n"))
    assert (table.shape, table.total, doubt) == (shape, counts.sum(), "")


@each_reader
def test_a_long_table_may_have_the_columns_y_and_n(reader):
    table, doubt = attempt(reader("x|y|n / a|0|30 / a|1|41 / b|0|25 / b|1|37"))
    assert (table.names, table.total, doubt) == (("x", "y"), 133, "")


def test_unnamed_categorical_columns_keep_their_own_order():
    first = pd.Categorical(["no", "no", "yes", "yes"], ["yes", "no"])
    second = pd.Categorical(["no", "yes", "no", "yes"], ["no", "yes"])
    table, _ = attempt(pd.DataFrame({0: first, 1: second, 2: [50, 30, 27, 53]}))
    assert table.levels == (("yes", "no"), ("no", "yes"))


def test_a_level_named_total_under_a_head_can_be_kept():
    text = "group|count / 2018|12 / ~a|2 / ~Total|6 / ~b|4 / 2019|9 / ~a|2 / ~Total|2"
    assert can_be_settled(frame_of(f"{text} / ~b|5"), has(21, 6))


def test_a_grand_total_beside_a_blank_must_cover_every_row():
    text = "at|sex|no|yes / N||45|35 / |f|30|10 / S||32|48 / |f|9|20 / Total||77|83"
    table, doubt = attempt(frame_of(text))
    assert table is None
    assert "add up to 116 and not to 77" in doubt


@each_reader
@pytest.mark.parametrize(("a", "b"), [("f", "m"), ("0%", "10%")])
def test_an_empty_column_keeps_the_merged_heading_above_it(reader, a, b):
    text = f"|car||bus| / area|{a}|{b}|{a}|{b} / north||5|7|13 / south||30|4|9"
    table, doubt = attempt(reader(text))
    assert (table.levels[1:], doubt) == ((("car", "bus"), (a, b)), "")
    assert table.to_array().tolist() == [[[0, 5], [7, 13]], [[0, 30], [4, 9]]]


# These exports need advice that also lists the totals which are not in doubt.
@pytest.mark.parametrize("seed", [30348, 31813, 33167, 35301])
def test_advice_on_one_total_does_not_keep_the_others(seed):
    export = random_export(seed)
    assert attempt(export.frame)[1]
    assert can_be_settled(export.frame, lambda table: holds(table, export.cells))


def test_counts_before_their_labels():
    assert can_be_settled(frame_of("no|yes|sex / 50|30|f / 27|53|m"), has(160, 4))


def test_a_title_of_one_cell_above_years():
    text = "Votes\nsex,2021,2022\nf,50,30\nm,27,53"
    table, doubt = attempt(pd.read_csv(io.StringIO(text)))
    assert (table.levels, doubt) == ((("f", "m"), (2021, 2022)), "")


def test_a_comma_at_the_end_of_each_row():
    text = "sex,no,yes\nf,50,30,\nm,27,53,"
    table, doubt = attempt(pd.read_csv(io.StringIO(text)))
    assert table is None
    assert "index_col=False" in doubt
    table, doubt = attempt(pd.read_csv(io.StringIO(text), index_col=False))
    assert (table.levels[1], doubt) == (("no", "yes"), "")


@pytest.mark.parametrize("first_line", ["sep=,", "Geography,Town", "Year,2020"])
def test_a_short_first_line_does_not_turn_counts_into_an_index(first_line):
    text = f"{first_line}\nsex,no,yes,maybe\nf,50,30,7\nm,27,53,9"
    table, doubt = attempt(pd.read_csv(io.StringIO(text)))
    assert (table.total, table.levels[-1], doubt) == (176, ("no", "yes", "maybe"), "")


@each_reader
@pytest.mark.parametrize(
    ("text", "shape", "total"),
    [
        ("group|Y|N / a|0|30 / b|0|41 / c|2|25 / d|0|37", (4, 2), 135),
        ("shop|off|count / a|0%|12 / a|10%|30 / b|0%|17 / b|10%|41", (2, 2), 100),
        ("town|Paper|Residual / a|12|30 / b|17|41", (2, 2), 100),
        ("age|2021|2022|2023 / |Persons / young|50|30|41 / old|27|53|49", (2, 3), 250),
        ("at|sex|no|yes / ||-|- / N|f|30|10 / N|m|15|25 / S|f|22|20", (2, 2, 2), 122),
        (
            "age|f|m / young|50|30 / old|27|53 / Total|77|83 / Median age|41|39",
            (2, 2),
            160,
        ),
        (
            "work|a|b / All|101|91 / paid|70|40 / idle|31|51 / study|31|51",
            (2, 2),
            192,
        ),
        (
            "age|f|m / young|50|30 / old|27|53 /  / Notes: / 1|Age is| in whole years",
            (2, 2),
            160,
        ),
        ("answer|f|m / yes|50|30 / no|27|53 / N|160|", (2, 2), 160),
        ("loss|a|b / Some|10|12 / Half|5|6 / Total|30|41 / All|45|59", (3, 2), 104),
        ("area|a|b / Total\0|77|83 / x|50|30 / y|27|53", (2, 2), 160),
        ("area|a|b / x|3|2 / y|5|6 / Sum|8|8 / All|8|8", (2, 2), 16),
    ],
)
def test_labels_and_notes_that_resemble_counts(reader, text, shape, total):
    table, doubt = attempt(reader(text))
    assert (table.shape, table.total, doubt) == (shape, total, "")


@pytest.mark.parametrize("margins", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        ["Y", "N"],
        ["Total", "Partial"],
        ["0%", "%"],
        ["Mean", "Source: x"],
        [2019, 2020],
        ["1", "1.1"],
    ],
)
def test_a_pandas_crosstab_needs_no_guessing(labels, margins):
    rows = pd.Series(np.repeat(labels, [9, 3]), name="a")
    columns = pd.Series(np.resize([labels[0], *labels], 12), name="b")
    expected = pd.crosstab(rows, columns)
    table, doubt = attempt(
        pd.crosstab(rows, columns, margins=margins, margins_name="z")
    )
    assert doubt == ""
    assert table.levels == (tuple(expected.index), tuple(expected.columns))
    assert table.to_array().tolist() == expected.to_numpy().tolist()


def test_arguments_can_give_the_whole_reading():
    frame = frame_of(
        "Poll / kind|7|Total|3|Share / Total|5|9|1|4 / skip|x|y|z|w / Base: all|2|4||6"
    )
    table, doubt = attempt(
        frame, header=1, labels=0, counts=[1, 2, 4], skip_rows=2, totals=[]
    )
    assert doubt == ""
    assert table.levels == (("Total", "Base: all"), ("7", "Total", "Share"))
    assert table.to_array().tolist() == [[5, 9, 4], [2, 4, 6]]


def test_a_skipped_row_still_gives_its_merged_label():
    frame = frame_of("at|sex|no|yes / N|f|30|10 / |m|15|25 / S|x|1|1 / |f|22|20")
    assert attempt(frame, skip_rows=-2)[0]["S", "f", "no"] == 22


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": "age"}, "counts names the column 'age'"),
        ({"counts": []}, "counts must name at least one"),
        ({"counts": "no", "labels": "no"}, "none of labels"),
        ({"skip_rows": [2]}, "positions from 0 to 1, got 2"),
        ({"skip_rows": "f"}, "list it in totals"),
    ],
)
def test_bad_counts_and_skip_rows(options, message):
    table, error = attempt(frame_of("sex|no|yes / f|50|30 / m|27|53"), **options)
    assert table is None
    assert message in error

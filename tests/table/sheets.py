"""Write random tables in random layouts, and follow the advice in a refusal."""

import ast
import csv
import io
import itertools
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl

from skcontingency import ContingencyTable
from skcontingency.exceptions import SuspiciousInputWarning

ORDINARY = {
    "sex": ["Female", "Male"],
    "vote": ["no", "yes", "undecided"],
    "region": ["North", "South", "East", "West", "Centre", "Islands"],
    "age group": ["0-14", "15-29", "30-44", "45-64", "65 and over"],
    "tenure": ["Owned", "Rented", "Rent free", "Other"],
    "rating": ["Poor", "Fair", "Average", "Good", "Very good"],
    "mode": ["Car", "Bus", "Train", "Bicycle", "On foot", "Not stated"],
}
AWKWARD = {
    "smoker": ["Y", "N"],
    "side": ["N", "S", "E", "W"],
    "test": ["P", "N"],
    "eclipse": ["Partial", "Total", "Annular"],
    "damage": ["Dent", "Scratch", "Total loss"],
    "ate": ["All", "Most", "Some", "Nothing"],
    "parents": ["Mother", "Father", "Both", "All other"],
    "year": ["2018", "2019", "2020", "2021"],
    "survey": ["1995", "2005", "2015"],
    "discount": ["0%", "10%", "25%", "50%"],
    "answer": ["Agree", "Disagree", "Missing"],
    "score": ["1", "2", "3", "4", "5"],
    "size": ["<5", "5-9", ">9"],
    "waste": ["Paper", "Glass", "Residual"],
}


class Export(NamedTuple):
    """A table's cells, the frame that a user gets from its file, and that file."""

    cells: dict
    frame: object
    text: str
    is_ordinary: bool


def random_export(seed):
    """Return a table of two or three modes in a random layout."""
    rng = np.random.default_rng(seed)
    is_ordinary = seed % 2 == 0
    pool = ORDINARY if is_ordinary else ORDINARY | AWKWARD
    names = rng.choice(list(pool), rng.integers(2, 4), replace=False).tolist()
    if not is_ordinary and not AWKWARD.keys() & names:
        names[rng.integers(len(names))] = str(rng.choice(list(AWKWARD)))
    levels = []
    for name in names:
        size = rng.integers(2, len(pool[name]) + 1)
        chosen = np.sort(rng.choice(len(pool[name]), size, replace=False))
        levels.append([pool[name][k] for k in chosen])
    counts = _random_counts(rng, levels)
    cells = {
        key: int(n)
        for key, n in zip(itertools.product(*levels), counts.flat, strict=True)
        if n
    }
    if rng.random() < 0.1:
        frame = _pandas_crosstab(rng, names, cells)
        return Export(cells, frame, frame.to_csv(), is_ordinary)
    rows = _decorate(rng, _lay_out(rng, names, levels, counts))
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    file = io.StringIO()
    csv.writer(file).writerows(rows)
    text = file.getvalue()
    readers = [
        lambda: rows,
        lambda: pd.read_csv(io.StringIO(text)),
        lambda: pd.read_csv(io.StringIO(text), header=None),
        lambda: pl.read_csv(io.StringIO(text), infer_schema_length=None),
    ]
    return Export(cells, readers[rng.integers(4)](), text, is_ordinary)


def _random_counts(rng, levels):
    """Draw counts until no level is empty and no level called "Total" is one.

    A level that is called "Total" or "All", and is exactly the sum of the others, gives
    the very sheet that a smaller table gives with its total.
    """
    shape = tuple(map(len, levels))
    while True:
        means = rng.choice([3, 30, 300, 20_000]) * rng.lognormal(0, 0.7, shape)
        counts = rng.poisson(means)
        usable = True
        for mode, labels in enumerate(levels):
            rows = np.moveaxis(counts, mode, 0).reshape(len(labels), -1)
            usable &= rows.any(axis=1).all()
            for label, row in zip(labels, rows, strict=True):
                if label in ("Total", "All"):
                    usable &= not (2 * row == rows.sum(axis=0)).all()
        if usable:
            return counts


def _pandas_crosstab(rng, names, cells):
    keys = [
        pd.Series(x, name=name)
        for x, name in zip(zip(*cells, strict=True), names, strict=True)
    ]
    margins = {
        "margins": rng.random() < 0.5,
        "margins_name": str(rng.choice(["Sum", "Any of them"])),
    }
    return pd.crosstab(
        keys[:-1], keys[-1], list(cells.values()), aggfunc="sum", **margins
    )


def _entries(rng, levels, word):
    """Return the labels of the rows or columns, and the cells that each one adds up."""
    entries = [(key, key) for key in itertools.product(*levels)]
    if not levels or any(word in labels for labels in levels):
        return entries
    blanks = ("",) * (len(levels) - 1)
    anything = (None,) * len(levels)
    first = rng.random() < 0.3
    if len(levels) > 1 and rng.random() < 0.4:
        spreadsheet = rng.random() < 0.5 and not first
        grouped = []
        for outer, group in itertools.groupby(entries, lambda entry: entry[0][0]):
            labels = (
                (f"{outer} Total", *blanks)
                if spreadsheet
                else (outer, word, *blanks[1:])
            )
            subtotal = (labels, (outer, *anything[1:]))
            parts = list(group)
            grouped += [subtotal, *parts] if first else [*parts, subtotal]
        entries = grouped
    if rng.random() < 0.6:
        total = ((word, *blanks), anything)
        entries = [total, *entries] if first else [*entries, total]
    return entries


def _merge(keys):
    """Blank the outer labels that repeat the ones before them."""
    merged = [list(key) for key in keys]
    for k in range(1, len(keys)):
        for depth in range(len(keys[k]) - 1):
            if keys[k][: depth + 1] == keys[k - 1][: depth + 1]:
                merged[k][depth] = ""
    return merged


def _lay_out(rng, names, levels, counts):
    """Return the header and the body, as rows of text."""
    n_down = int(rng.integers(1, len(names) + 1))
    word = str(rng.choice(["Total", "Total", "All", "Grand Total", "Sum"]))
    down = _entries(rng, levels[:n_down], word)
    across = _entries(rng, levels[n_down:], word)
    separator = rng.choice(["", "", ",", " "])
    zero = rng.choice(["0", "0", "-", ""]) if n_down < len(names) else "0"

    def count(key):
        pairs = zip(key, levels, strict=True)
        return counts[
            tuple(slice(None) if x is None else own.index(x) for x, own in pairs)
        ].sum()

    def spell(n):
        return f"{n:,}".replace(",", separator) if n else str(zero)

    keys = [labels for labels, _ in down]
    stub = _merge(keys) if rng.random() < 0.5 else list(map(list, keys))
    corner = names[:n_down]
    style = rng.choice(
        ["plain", "codes", "tree", "shares", "of which"], p=[0.6, 0.1, 0.1, 0.1, 0.1]
    )
    if style == "codes" and n_down == 1:
        stub = [[f"K{k:02}", *labels] for k, labels in enumerate(stub)]
        corner = ["code", *corner]
    if style == "tree" and n_down == 2:
        indent = rng.choice(["", "    "])
        down = [((word,), (None, None))] if word not in levels[0] + levels[1] else []
        for outer in levels[0]:
            down += [((outer,), (outer, None))]
            down += [((indent + inner,), (outer, inner)) for inner in levels[1]]
        stub = [list(labels) for labels, _ in down]
        corner = ["group"]
    numbers = np.array(
        [[count(row + column) for _, column in across] for _, row in down]
    )
    body = [
        labels + list(map(spell, row))
        for labels, row in zip(stub, numbers, strict=True)
    ]
    headings = _merge(
        [
            labels or (str(rng.choice(["count", "n", "Freq", "people"])),)
            for labels, _ in across
        ]
    )
    header = [[""] * len(corner) + list(line) for line in zip(*headings, strict=True)]
    header[-1][: len(corner)] = corner
    if style == "shares" and len(header) == 1:
        sign = rng.choice(["", "%"])
        header[0].append(str(rng.choice(["%", "Percent"])))
        for row, n in zip(body, numbers[:, -1], strict=True):
            row.append(f"{100 * n / counts.sum():.1f}{sign}")
    if style == "of which" and n_down == 1 and len(down) > len(levels[0]):
        part = ["of which new", *map(spell, (numbers[1] + 1) // 2)]
        body.insert(2, part)
    return header + body


def _decorate(rng, rows):
    """Add titles above the table, and notes below it."""
    titles = [[], [], [["Table 4: results"]], [["Table 4: results"], ["Counts"], []]]
    notes = [
        [],
        [],
        [["Source: a survey"]],
        [[], ["Notes:"], ["1", "Counts are final."]],
    ]
    return titles[rng.integers(4)] + rows + notes[rng.integers(4)]


def attempt(frame, **options):
    """Return the table, or None if it is refused, and the text of any doubt."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = ContingencyTable.from_crosstab(frame, **options)
        except ValueError as error:
            return None, str(error)
    doubts = [str(w.message) for w in caught if w.category is SuspiciousInputWarning]
    return table, " ".join(doubts)


def holds(table, cells):
    """Return whether a table has exactly these counts, under these labels."""
    found = {}
    for key, n in zip(*table.to_records(), strict=True):
        pairs = zip(key, table.names, strict=True)
        found[tuple(str(label) for label, name in pairs if name != "code")] = n
    return found == cells


def remedies_in(message):
    """Return the arguments of each "If ..., pass ..." in a message."""
    remedies = []
    for code in re.findall(r", pass (\w+=.*?)\.(?= [A-Z'\"]|$)", message):
        call = ast.parse(f"f({code})", mode="eval").body
        remedies.append({k.arg: ast.literal_eval(k.value) for k in call.keywords})
    return remedies


def can_be_settled(frame, is_right, options=None, n_steps=3):
    """Return whether following the advice leads to the right table, with no doubt."""
    options = options or {}
    table, doubt = attempt(frame, **options)
    if not doubt:
        return is_right(table)
    return n_steps > 0 and any(
        can_be_settled(frame, is_right, options | remedy, n_steps - 1)
        for remedy in remedies_in(doubt)
        if ... not in remedy.get("replace", {}).values()
    )

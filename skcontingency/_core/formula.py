"""Expand a model formula into terms. No text is ever evaluated.

G. N. Wilkinson and C. E. Rogers, "Symbolic description of factorial models for analysis
of variance", Applied Statistics 22, 1973, in the notation of R:

    sum      = product {("+" | "-") product}
    product  = crossing {("*" | "/") crossing}
    crossing = power {":" power}
    power    = atom [("^" | "**") integer]
    atom     = name | `name` | "." | "1" | "(" sum ")"
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NoReturn

from .text import quote

MAX_TERMS = 4096
_MAX_PRODUCTS = 500_000
_MAX_DEPTH = 50
_SHOWN = 60
_TOKEN = re.compile(r"`(?:[^`]|``)*`|[\w.]+|\*\*|\S")

Terms = list[frozenset[int]]


def parse_formula(
    text: str, names: Sequence[str], what: str = "terms"
) -> list[tuple[int, ...]]:
    """Return the distinct terms of a formula, as positions among `names`.

    As in R, terms are sorted by size and then by appearance, and the columns of each by
    their first appearance. `what` is the argument that errors name.
    """
    if text in names:
        return [(names.index(text),)]
    parser = _Parser(text, names, what)
    terms = sorted(parser.formula(), key=len)
    rank = {column: place for place, column in enumerate(parser.seen)}
    return [tuple(sorted(term, key=rank.__getitem__)) for term in terms]


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, names: Sequence[str], what: str) -> None:
        self.text, self.what = text, what
        self.positions = {name: position for position, name in enumerate(names)}
        self.tokens = [(found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text)))
        self.at = self.depth = self.n_products = 0
        self.seen: dict[int, None] = {}

    def formula(self) -> Terms:
        self.accept("~")
        for at, (token, _) in enumerate(self.tokens[self.at :], self.at):
            if token == "~":
                self.fail("Give only what stands to the right of '~'.", at)
        terms = self.sum()
        if self.accept(")"):
            self.fail("This bracket closes nothing.", self.at - 1)
        self.expect("")
        return terms

    def sum(self) -> Terms:
        terms = self.product()
        while operator := self.accept("+", "-"):
            at, right = self.at - 1, self.product()
            if operator == "+":
                terms = self.distinct(terms + right, at)
            elif self.tokens[at + 1][0] == "1":
                self.fail("The mean is always fitted.", at)
            else:
                removed = set(right)
                terms = [term for term in terms if term not in removed]
        return terms

    def product(self) -> Terms:
        terms = self.crossing()
        while operator := self.accept("*", "/"):
            at, right = self.at - 1, self.crossing()
            if operator == "*":
                added = right + self.cross(terms, right, at)
            else:
                added = self.cross([frozenset[int]().union(*terms)], right, at)
            terms = self.distinct(terms + added, at)
        return terms

    def crossing(self) -> Terms:
        terms = self.power()
        while self.accept(":"):
            at = self.at - 1
            terms = self.cross(terms, self.power(), at)
        return terms

    def power(self) -> Terms:
        terms = base = self.atom()
        if self.accept("^", "**"):
            exponent = self.tokens[self.at][0]
            if not re.fullmatch("[1-9][0-9]{0,8}", exponent):
                self.fail("A power is a positive integer, as in (a + b + c)^2.")
            for _ in range(min(int(exponent), len(base)) - 1):
                terms = self.cross(base, terms, self.at - 1)
            self.at += 1
        return terms

    def atom(self) -> Terms:
        start, token = self.at, self.tokens[self.at][0]
        if self.accept("("):
            self.depth += 1
            if self.depth > _MAX_DEPTH:
                self.fail(f"Brackets nest more than {_MAX_DEPTH} deep.", start)
            terms = self.sum()
            if not self.tokens[self.at][0]:
                self.fail("This bracket is never closed.", start)
            self.expect(")")
            self.depth -= 1
            return terms
        if self.accept("1"):
            return []
        columns = list(self.positions.values()) if token == "." else [self.column()]
        self.at += 1
        self.seen |= dict.fromkeys(columns)
        return self.distinct([frozenset([column]) for column in columns], start)

    def column(self) -> int:
        name = self.tokens[self.at][0]
        if name == "`":
            self.fail("This backtick is never closed.")
        if name.startswith("`"):
            name = name[1:-1].replace("``", "`")
        elif not re.match(r"[\w.]", name):
            self.fail("A column or a bracket is expected here.")
        elif name not in self.positions and self.tokens[self.at + 1][0] == "(":
            self.fail(
                "Give the error strata as the argument blocks."
                if name == "Error"
                else "Functions are not evaluated: compute the column first."
            )
        if name not in self.positions:
            close = get_close_matches(name, list(self.positions), n=1)
            self.fail(
                f"There is no column {name!r}. "
                + (f"Did you mean {close[0]!r}? " if close else "")
                + f"Use one of {quote(self.positions, 20)}, in backticks if it holds "
                "spaces or signs."
            )
        return self.positions[name]

    def accept(self, *wanted: str) -> str | None:
        token = self.tokens[self.at][0]
        self.at += token in wanted
        return token if token in wanted else None

    def expect(self, token: str) -> None:
        if self.accept(token) is None:
            self.fail(
                "One of + - * / : ^ is expected here. Put a name that holds spaces or "
                "signs in backticks."
            )

    def cross(self, left: Terms, right: Terms, at: int) -> Terms:
        self.n_products += len(left) * len(right)
        if self.n_products > _MAX_PRODUCTS:
            self.too_large(at)
        return self.distinct([one | two for one in left for two in right], at)

    def distinct(self, terms: Terms, at: int) -> Terms:
        terms = list(dict.fromkeys(terms))
        if len(terms) > MAX_TERMS:
            self.too_large(at)
        return terms

    def too_large(self, at: int) -> NoReturn:
        self.fail(
            f"The expansion grows too large here; the limit is {MAX_TERMS:,} terms. "
            "Bound the order of the interactions, as in (a + b + c)^2.",
            at,
        )

    def fail(self, reason: str, at: int | None = None) -> NoReturn:
        place = self.tokens[self.at if at is None else at][1]
        start = max(0, place - _SHOWN)
        shown = re.sub(r"\s", " ", self.text[start : place + _SHOWN])
        raise ValueError(
            f"Cannot read the formula for {self.what} at character {place + 1}. "
            f"{reason}\n    {shown}\n    {' ' * (place - start)}^"
        )

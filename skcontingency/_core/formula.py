"""Expand a model formula into terms. The text is never evaluated as code.

A term is a set of columns: one for a main effect, and several for an interaction. The
formulae are those of G. N. Wilkinson and C. E. Rogers, "Symbolic description of
factorial models for analysis of variance", Applied Statistics 22, 1973, in the notation
of R. In this grammar, braces mean repetition and square brackets an optional part:

    sum      = product {("+" | "-") product}
    product  = crossing {("*" | "/") crossing}
    crossing = power {":" power}
    power    = atom [("^" | "**") integer]
    atom     = name | `name` | "." | "1" | "(" sum ")" | "linear(" name ")"
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NoReturn

from .text import quote

# These limits stop a short formula from exhausting the memory, the time or the stack.
# They bound the number of terms (enough to cross 12 columns fully), the number of pairs
# of terms that are multiplied, and the nesting of brackets.
MAX_TERMS = 4096
_MAX_PRODUCTS = 500_000
_MAX_DEPTH = 50
# An error quotes this many characters on each side of the fault.
_CONTEXT_CHARACTERS = 60
# A token is a name in backticks, a plain name or number, "**", or any other character
# that is not a space.
_TOKEN = re.compile(r"`(?:[^`]|``)*`|[\w.]+|\*\*|\S")

Terms = list[frozenset[int]]


def parse_formula(
    text: str, names: Sequence[str], what: str = "terms", *, allow_linear: bool = False
) -> list[tuple[int, ...]]:
    """Return the distinct terms of a formula, as positions among `names`.

    As in R, terms are sorted by size and then by appearance, and the columns of each by
    their first appearance. `what` is the name of the argument, for error messages.

    With `allow_linear`, ``linear(name)`` stands for the scores of a column. It is
    returned as ``~position``, which is negative.
    """
    # The exact name of a column needs no backticks, whatever characters it contains.
    if text in names:
        return [(names.index(text),)]
    parser = _Parser(text, names, what, allow_linear)
    terms = sorted(parser.formula(), key=len)
    rank = {column: place for place, column in enumerate(parser.seen)}
    return [tuple(sorted(term, key=rank.__getitem__)) for term in terms]


class _Parser:
    """A recursive-descent parser, with one method for each rule of the grammar.

    Each of these methods consumes tokens and returns the terms that they expand to.
    `self.at` is the index of the next token. An argument `at` is the index of the token
    that an error should point to.
    """

    def __init__(
        self, text: str, names: Sequence[str], what: str, allow_linear: bool
    ) -> None:
        self.text = text
        self.allow_linear = allow_linear
        self.what = what
        self.positions = {name: position for position, name in enumerate(names)}
        self.tokens = [(found[0], found.start()) for found in _TOKEN.finditer(text)]
        # The empty token marks the end of the text.
        self.tokens.append(("", len(text)))
        self.at = 0
        self.depth = 0
        self.n_products = 0
        # The keys are the columns, in the order of their first appearance.
        self.seen: dict[int, None] = {}

    def formula(self) -> Terms:
        self.accept("~")
        for at, (token, _) in enumerate(self.tokens[self.at :], self.at):
            if token == "~":
                self.fail("Give only the part to the right of '~'.", at)
        terms = self.sum()
        if self.accept(")"):
            self.fail("This bracket closes nothing.", self.at - 1)
        self.expect("")
        return terms

    def sum(self) -> Terms:
        terms = self.product()
        while operator := self.accept("+", "-"):
            at = self.at - 1
            right = self.product()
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
            at = self.at - 1
            right = self.crossing()
            if operator == "*":
                # a * b expands to a + b + a:b.
                added = right + self.cross(terms, right, at)
            else:
                # (a + b) / c nests c in all the columns on the left: a + b + a:b:c.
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
            # A power above the number of terms in the base adds nothing.
            for _ in range(min(int(exponent), len(base)) - 1):
                terms = self.cross(base, terms, self.at - 1)
            self.at += 1
        return terms

    def atom(self) -> Terms:
        start = self.at
        token = self.tokens[start][0]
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
        # "1" is the intercept. It is always fitted, so it adds no term.
        if self.accept("1"):
            return []
        if token == ".":
            columns = list(self.positions.values())
        elif self.allow_linear and token == "linear" and self.peek() == "(":
            columns = [~self.scored_column()]
        else:
            columns = [self.column()]
        self.at += 1
        self.seen |= dict.fromkeys(columns)
        return self.distinct([frozenset([column]) for column in columns], start)

    def scored_column(self) -> int:
        """Return the position of the column in ``linear(name)``, and stop at ")"."""
        self.at += 2
        position = self.column()
        self.at += 1
        if self.tokens[self.at][0] != ")":
            self.fail(
                "linear() takes one column, so ')' is expected here. Give scores with "
                "the argument ordered."
            )
        return position

    def peek(self) -> str:
        """Return the token that follows the next one."""
        return self.tokens[self.at + 1][0]

    def column(self) -> int:
        """Return the position of the column that the next token names."""
        name = self.tokens[self.at][0]
        if name == "`":
            self.fail("This backtick is never closed.")
        if name.startswith("`"):
            name = name[1:-1].replace("``", "`")
        elif not re.match(r"[\w.]", name):
            self.fail("A column or a bracket is expected here.")
        elif name not in self.positions and self.peek() == "(":
            self.fail(
                "Give the error strata as the argument blocks."
                if name == "Error"
                else "Functions are not evaluated: compute the column first."
            )
        if name not in self.positions:
            close = get_close_matches(name, list(self.positions), n=1)
            suggestion = f"Did you mean {close[0]!r}? " if close else ""
            self.fail(
                f"There is no column {name!r}. {suggestion}"
                f"Use one of {quote(self.positions, 20)}, in backticks if it contains "
                "spaces or symbols."
            )
        return self.positions[name]

    def accept(self, *wanted: str) -> str | None:
        """Consume and return the next token if it is wanted. Otherwise return None."""
        token = self.tokens[self.at][0]
        if token not in wanted:
            return None
        self.at += 1
        return token

    def expect(self, token: str) -> None:
        if self.accept(token) is None:
            self.fail(
                "One of + - * / : ^ is expected here. Put a name that contains spaces "
                "or symbols in backticks."
            )

    def cross(self, left: Terms, right: Terms, at: int) -> Terms:
        """Return the interaction of each term on the left with each on the right."""
        self.n_products += len(left) * len(right)
        if self.n_products > _MAX_PRODUCTS:
            self.too_large(at)
        return self.distinct([one | two for one in left for two in right], at)

    def distinct(self, terms: Terms, at: int) -> Terms:
        """Remove repeated terms, and check that not too many are left."""
        terms = list(dict.fromkeys(terms))
        if len(terms) > MAX_TERMS:
            self.too_large(at)
        return terms

    def too_large(self, at: int) -> NoReturn:
        self.fail(
            f"The expansion grows too large here; the limit is {MAX_TERMS:,} terms. "
            "Limit the order of the interactions, as in (a + b + c)^2.",
            at,
        )

    def fail(self, reason: str, at: int | None = None) -> NoReturn:
        """Raise a ValueError that quotes the formula, with a caret under the fault."""
        place = self.tokens[self.at if at is None else at][1]
        start = max(0, place - _CONTEXT_CHARACTERS)
        shown = re.sub(r"\s", " ", self.text[start : place + _CONTEXT_CHARACTERS])
        raise ValueError(
            f"Cannot read the formula for {self.what} at character {place + 1}. "
            f"{reason}\n    {shown}\n    {' ' * (place - start)}^"
        )

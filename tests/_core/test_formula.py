import pytest

from skcontingency._core.formula import parse_formula
from tests.reference import recorded

R_TERMS = recorded("formulas")


def expand(text, names="abcdef"):
    terms = parse_formula(text, tuple(names))
    return " ".join(":".join(names[column] for column in term) for term in terms)


def test_terms_and_their_order_are_those_of_r():
    assert len(R_TERMS) > 100
    assert {text: expand(text) for text in R_TERMS} == R_TERMS


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~ c + a", "c a"),
        (".^2 - a:b", "a b c a:c b:c"),
        ("1", ""),
        ("1 + b", "b"),
        ("(a + b)^999999", "a b a:b"),
        ("a\n+\tb", "a b"),
    ],
)
def test_shorthands(text, terms):
    assert expand(text, "abc") == terms


def test_odd_names():
    names = ("net pay", "a:b", "x.1", "âge", "1", "it`s", "2019")
    assert parse_formula("`net pay`:`a:b` + x.1 + âge + `1`", names) == [
        (2,),
        (3,),
        (4,),
        (0, 1),
    ]
    assert parse_formula("`it``s` + 2019", names) == [(5,), (6,)]
    assert parse_formula("net pay", names) == [(0,)]


@pytest.mark.parametrize(
    ("text", "place", "reason"),
    [
        ("", 0, "A column or a bracket"),
        ("a + * b", 4, "A column or a bracket"),
        ("a +", 3, "A column or a bracket"),
        ("a b", 2, "in backticks"),
        ("a | b", 2, "One of"),
        ("a*(b + a", 2, "never closed"),
        ("a + b)", 5, "closes nothing"),
        ("a + `b", 4, "backtick is never closed"),
        ("a + sexe", 4, "no column 'sexe'. Did you mean 'sex'"),
        ("y ~ a", 2, "to the right of"),
        ("a - 1", 2, "mean is always fitted"),
        ("(a + b)^0", 8, "positive integer"),
        ("(a + b)^1.5", 8, "positive integer"),
        ("a + Error(b)", 4, "argument blocks"),
        ("print('a')", 0, "not evaluated"),
        ("(" * 2000, 50, "nest more than"),
    ],
)
def test_errors_point_at_the_place(text, place, reason):
    with pytest.raises(ValueError, match=f"formula for margins.*{reason}") as caught:
        parse_formula(text, ("a", "b", "sex"), "margins")
    assert str(caught.value).splitlines()[-1] == " " * (4 + place) + "^"


@pytest.mark.parametrize("form", [".^40", ".:.:.:.", "{0}", "({1})*({1})"])
def test_growth_is_limited(form):
    names = [f"x{i}" for i in range(40)]
    with pytest.raises(ValueError, match="limit is 4,096 terms"):
        parse_formula(form.format("*".join(names), "*".join(names[:12])), names)
    assert len(parse_formula("*".join(names[:12]), names)) == 4095


def test_a_power_may_be_written_as_in_python():
    pairs = [(0,), (1,), (2,), (0, 1), (0, 2), (1, 2)]
    assert parse_formula("(a + b + c)**2", tuple("abc")) == pairs

from skcontingency.datasets import load_words

# The intents of the single words, as the paper's first step prints them.
PRINTED = {
    "salaire": "ABCDEFHJ",
    "force de travail": "BJKN",
    "profit": "EGIJKMN",
    "superflu": "FGHI",
    "besoins": "ABEFGH",
    "capitalistes": "EGIJKLMN",
    "acheter": "ABDH",
    "lutter": "CJLMN",
    "travailleurs": "ABCDEFIJKLMN",
}


def test_words_are_the_papers_table():
    table = load_words()
    assert table.names == ("word", "subject")
    assert table.levels == (tuple(PRINTED), tuple("ABCDEFGHIJKLMN"))
    expected = [[s in used for s in table.levels[1]] for used in PRINTED.values()]
    assert table.to_array().tolist() == expected

"""What each release stored, and what it answered: python -m tests.stored VERSION.

`cases` makes the objects, and `answers` questions them through public names only.
"""

import gzip
import pickle
from pathlib import Path

from tests.stored.corrected import with_corrections

FOLDER = Path(__file__).parents[1] / "data" / "stored"
SUFFIX = "-cases.pickle.gz"
# The modules `corrected` and `additions` apply to what these releases stored.
CORRECTED_RELEASES = ("0.1.0", "0.2.0")


def read_cases():
    """Return the cases of every release, by name.

    A case is plain data, so this needs nothing of the package. It holds `pickles` of
    one object by state, the pickled `data` of a model, and the `answers`. The
    answers that were wrong are replaced as `corrected` lists them.
    """
    cases = {}
    for path in sorted(FOLDER.glob(f"*{SUFFIX}")):
        version = path.name.removesuffix(SUFFIX)
        for name, case in pickle.loads(gzip.decompress(path.read_bytes())).items():
            if version in CORRECTED_RELEASES:
                case = with_corrections(name, case)
            cases[f"{version}-{name}"] = case
    return cases


def read_first():
    """Return the first fixture, whose objects were stored with few answers."""
    return pickle.loads((FOLDER / "0.1.0.pickle").read_bytes())


def load(case, state):
    """Return a new copy of a case's object, and of its data."""
    if state == "first":
        section, position = case["pickles"][state]
        thing = read_first()[section][position][0]
    else:
        thing = pickle.loads(case["pickles"][state])
    return thing, pickle.loads(case["data"])

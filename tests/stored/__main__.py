"""Store the cases of a release. Run it on the oldest supported dependencies."""

import argparse
import gzip
import pickle
import warnings

from skcontingency.exceptions import ContingencyWarning
from tests.stored import FOLDER, SUFFIX, read_first
from tests.stored.answers import record, unasked_methods
from tests.stored.cases import first_data, fit, models, results, unfitted


def dumps(thing):
    return pickle.dumps(thing, protocol=4)


def make_case(thing, data=None):
    """Pickle an object before and after it is questioned, which fills its caches."""
    pickled_data, fresh = dumps(data), dumps(thing)
    answers = record(thing, data)
    if unasked := unasked_methods(thing, data):
        raise SystemExit(f"Add a question for {unasked} to tests/stored/answers.py.")
    pickles = {"fresh": fresh, "used": dumps(thing)}
    return {"pickles": pickles, "data": pickled_data, "answers": answers}


def make_cases():
    for name, thing in [*results(), *unfitted()]:
        yield name, make_case(thing)
    for name, model, data in models():
        # On a copy, so that no model inherits the caches that another has filled.
        data = pickle.loads(dumps(data))
        yield name, make_case(fit(model, data), data)


def first_cases():
    """Add answers to the objects of the first fixture, which stay in their file."""
    for section, entries in read_first().items():
        for position, (thing, *_) in enumerate(entries):
            data = first_data()[position] if section == "models" else None
            case = make_case(thing, data) | {"pickles": {"first": (section, position)}}
            yield f"{section}-{position}", case


def main():
    parser = argparse.ArgumentParser("python -m tests.stored", description=__doc__)
    parser.add_argument("version")
    version = parser.parse_args().version
    path = FOLDER / f"{version}{SUFFIX}"
    if path.exists():
        parser.error(f"{path.name} exists, and what a release stored never changes.")
    warnings.simplefilter("ignore", ContingencyWarning)
    cases = dict(make_cases())
    if version == "0.1.0":
        cases.update(first_cases())
    content = gzip.compress(dumps(cases), mtime=0)
    with path.open("xb") as file:
        file.write(content)


if __name__ == "__main__":
    main()

"""The stamp, the moved names, and what stays out of a pickle."""

import io
import pickle
import subprocess
import sys
from functools import cached_property
from importlib import import_module
from inspect import isfunction

import pytest
from sklearn.base import clone

import skcontingency as sk
from skcontingency._core import stored
from skcontingency.datasets import load_hair_eye_color
from tests.stored import FOLDER, cases, load, read_cases
from tests.stored.answers import record

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.ContingencyWarning",
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
)


class Inspector(pickle.Pickler):
    """Collects the package's objects and functions that reach a pickle."""

    def __init__(self):
        super().__init__(io.BytesIO())
        self.instances, self.functions = [], set()

    def reducer_override(self, thing):
        if type(thing).__module__.startswith("skcontingency"):
            self.instances.append(thing)
        elif isfunction(thing) and thing.__module__.startswith("skcontingency"):
            self.functions.add(thing.__name__)
        return NotImplemented


def used_objects():
    """Yield new objects and those of each release, after every question was asked."""
    for _, thing in cases.results():
        record(thing)
        yield thing
    for _, model, data in cases.models():
        record(cases.fit(model, data), data)
        yield model
    for case in read_cases().values():
        yield load(case, list(case["pickles"])[-1])[0]


@pytest.mark.slow
def test_all_that_is_stored_is_stamped_and_holds_no_cache_or_callback():
    inspector = Inspector()
    inspector.dump(list(used_objects()))
    assert inspector.functions == {"_attach"}  # which builds a LabelledArray
    kinds = {type(thing) for thing in inspector.instances}
    assert len(kinds) > 40
    plain = {kind.__name__ for kind in kinds if not issubclass(kind, stored.Stored)}
    assert plain == {"_Stamp", "LabelledArray"}
    for thing in inspector.instances:
        if isinstance(thing, stored.Stored):
            stamp, *_ = (state := thing.__getstate__()).values()
            assert (stamp.format, stamp.version) == (stored.FORMAT, sk.__version__)
            members = [getattr(type(thing), name, None) for name in state]
            assert not any(isinstance(member, cached_property) for member in members)


@pytest.mark.parametrize("old", stored._MOVED)
def test_a_moved_name_is_found(old):
    module, name = f"skcontingency.{old}".rsplit(".", 1)
    assert callable(getattr(import_module(module), name))


def test_an_old_pickle_loads_before_the_package_is_imported():
    path = FOLDER / "0.1.0.pickle"
    code = (
        f"import pickle; print(len(pickle.load(open({str(path)!r}, 'rb'))['models']))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "9\n"


def test_a_newer_format_is_refused_before_its_names_are_sought(monkeypatch):
    model = sk.TernaryCorrespondence().fit(load_hair_eye_color())
    with monkeypatch.context() as future:
        future.setattr(stored, "_STAMP", stored._Stamp(stored.FORMAT + 1, "9.1"))
        content = pickle.dumps(model).replace(b"table._schema", b"table._future")
    assert b"table._future" in content
    with pytest.raises(ValueError, match=r"stored by skcontingency 9\.1.*Upgrade"):
        pickle.loads(content)


def test_an_argument_that_a_stored_model_lacks_takes_its_default():
    table = load_hair_eye_color()
    model = sk.TernaryCorrespondence(3).fit(table)
    del model.coding
    loaded = pickle.loads(pickle.dumps(model))
    assert (
        repr(loaded) == repr(clone(loaded)) == "TernaryCorrespondence(n_components=3)"
    )
    assert loaded.fit(table).coding == "product"

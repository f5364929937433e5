"""The manual runs, and covers every public name."""

import doctest
import importlib
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted(ROOT.glob("docs/examples/*.py"))
PACKAGES = ["", ".stats", ".plot", ".datasets", ".exceptions"]
PUBLIC = {
    name: getattr(module, name)
    for module in (importlib.import_module(f"skcontingency{p}") for p in PACKAGES)
    for name in module.__all__
}

pytestmark = pytest.mark.filterwarnings("error:X does not have valid feature names")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The examples end with plt.show(), which would wait if a screen were available.
    monkeypatch.setattr(plt, "show", lambda: None)
    yield
    plt.close("all")


def read(page):
    return page.read_text(encoding="utf-8")


def by_name(path):
    return path.name


@pytest.mark.parametrize("page", PAGES, ids=by_name)
def test_code_blocks_run(page):
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    result = doctest.testfile(
        str(page), module_relative=False, optionflags=flags, encoding="utf-8"
    )
    assert not result.failed
    for block in re.findall(r"^```python\n(.*?)^```", read(page), re.M | re.S):
        exec(block, {})


@pytest.mark.parametrize("example", EXAMPLES, ids=by_name)
def test_examples_run(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    # The gallery shows what an example prints, and the figures that it leaves open.
    assert capsys.readouterr().out
    assert plt.get_fignums()


def test_one_script_draws_every_picture(monkeypatch, tmp_path):
    script = str(ROOT / "docs/make_images.py")
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
    runpy.run_path(script, run_name="__main__")
    drawn = {path.name for path in tmp_path.glob("*.png")}
    assert drawn == {path.name for path in ROOT.glob("docs/images/*.png")}


def test_the_main_example_does_the_main_job(capsys):
    runpy.run_path(str(ROOT / "docs/examples/road_accidents.py"))
    printed = capsys.readouterr().out
    # R's loglin gives 76,865.31 for mutual independence.
    assert 76865.31 in [round(float(x), 2) for x in re.findall(r"\d+\.\d+", printed)]
    for expected in ("Cross-validation chooses", "Pedestrian"):
        assert expected in printed
    assert Path("road_accidents.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=by_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path).lower(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings
            ]


def test_the_readme_lists_every_page():
    # index.md is the site's landing page, which is made from the README.
    names = [page.name for page in PAGES[1:] if page.name != "index.md"]
    assert [name for name in names if f"(docs/{name})" not in read(PAGES[0])] == []


def test_the_reference_lists_every_public_name_once():
    names = runpy.run_path(str(ROOT / "docs/_extensions/public_names.py"))
    listed = [name for group in names["groups"]().values() for name in group]
    assert sorted(map(names["short_name"], listed)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    thing, manual = PUBLIC[name], "".join(map(read, PAGES))
    assert re.search(rf"\b{name}\b", manual)
    assert re.search(r"Examples\n-+\n.*>>> ", inspect.getdoc(thing), re.S)
    if inspect.isfunction(thing) or hasattr(thing, "get_params"):
        for parameter in inspect.signature(thing).parameters:
            assert re.search(
                rf"^(\w+, )*\*?{parameter}(, \w+)* :", inspect.getdoc(thing), re.M
            )
    for method, function in inspect.getmembers(thing, inspect.isroutine):
        own = getattr(function, "__module__", None) or ""
        if own.startswith("skcontingency") and not method.startswith("_"):
            assert inspect.getdoc(function), method
            assert re.search(rf"\b{method}\b", manual), method

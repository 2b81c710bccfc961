"""Every example in the README, the docs and the docstrings runs, and prints what it shows."""

import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest
import tustin
from matplotlib import pyplot

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
SIGNATURES = Path(__file__).with_name("stored") / "signatures"
MODULES = [module.name for module in pkgutil.walk_packages(tustin.__path__, "tustin.")]


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def assert_prints_as_shown(text, name, namespace):
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    test.globs = namespace
    assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_runs_from_top_to_bottom_and_its_links_hold(page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for kind, block in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if kind == "python":
            exec(block, namespace)
        else:
            assert_prints_as_shown(block, page.name, namespace)
    for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_docstrings_print_what_they_show():
    docstrings = {
        value.__doc__: getattr(value, "__qualname__", name)
        for name in MODULES
        for member in vars(import_module(name)).values()
        if callable(member) and str(getattr(member, "__module__", "")).startswith("tustin")
        for value in [member, *(vars(member).values() if isinstance(member, type) else [])]
        if ">>>" in str(value.__doc__)
    }
    assert all(getattr(tustin, name).__doc__ in docstrings for name in tustin.__all__)
    for text, name in docstrings.items():
        assert_prints_as_shown(text, name, {})


@pytest.mark.parametrize("area", sorted(SIGNATURES.glob("*.txt")), ids=lambda path: path.stem)
def test_the_reference_has_the_newest_signature_of_every_name(area):
    reference = (ROOT / "docs" / "reference" / f"{area.stem}.md").read_text(encoding="utf-8")
    newest = {line.partition("(")[0]: line for line in area.read_text().splitlines()}
    for line in newest.values():
        member = (
            re.sub(r"^[A-Z]\w+\.(__call__)?", "", line).replace("self, ", "").replace("self", "")
        )
        assert member in reference

"""Builds the repository's Markdown pages as a site: sphinx-build -W -c docs . build/site

The pages hold no Sphinx syntax, so that they stay readable where they are. The table of contents
and the docstrings are added here, as each page is read.
"""

import inspect
import operator
import re
import shutil
from pathlib import Path

import tustin
from sphinx.application import Sphinx

project = "tustin"
copyright = "The tustin developers"
release = tustin.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/reference/*.md"]
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
html_theme = "furo"

CONTENTS = {
    "Start here": "tutorial examples scipy matlab upgrading",
    "Systems": "systems catalogue methods responses margins formulas interoperability",
    "Filtering": "streaming filters varying pid states multirate large export speed",
    "Reference": "reference",
    "Development": "../CONTRIBUTING architecture engine building",
}
DOCSTRINGS = re.compile(r"<!-- docstrings: (.*?) -->", re.DOTALL)


def toctree(pages: list[str], options: str = "") -> str:
    return "\n```{toctree}\n:hidden:\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def docstring_of(name: str) -> str:
    if not inspect.isclass(value := operator.attrgetter(name)(tustin)):
        return f".. autofunction:: tustin.{name}\n"
    call = "   :special-members: __call__\n" if "__call__" in dir(value) else ""
    return f".. autoclass:: tustin.{name}\n   :members:\n   :inherited-members:\n{call}"


def docstrings(names: re.Match[str]) -> str:
    entries = "\n".join(map(docstring_of, names[1].split()))
    return f"## In detail\n\n```{{eval-rst}}\n.. currentmodule:: tustin\n\n{entries}```\n"


def complete_page(_: Sphinx, page: str, source: list[str]) -> None:
    source[0] = DOCSTRINGS.sub(docstrings, source[0])
    if page == root_doc:
        for caption, names in CONTENTS.items():
            source[0] += toctree([f"docs/{n}" for n in names.split()], f":caption: {caption}\n")
    elif page == "docs/reference":
        source[0] += toctree(re.findall(r"\]\((reference/\w+)\.md\)", source[0]))


def add_index(app: Sphinx, failure: Exception | None) -> None:
    if failure is None and app.builder.format == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_index)

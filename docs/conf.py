"""Sphinx's settings for the site. Its source is the whole checkout, so links work as on GitHub."""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer

import effcorr

project = "effcorr"
release = effcorr.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]

root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "examples/tutorial.ipynb"]
exclude_patterns = [".*", "build"]  # not even searched

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600

default_role = "code"  # docstrings quote code in single backticks
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # they name internal types, and the text describes each argument
python_maximum_signature_line_length = 90

html_theme = "furo"
html_title = "effcorr"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
smartquotes = False  # it would bend the quotes and dashes of code that is not marked as such


def list_other_pages(app, name, source):
    """Put the pages that the contents do not name in place of its line `*`.

    Sphinx's own glob would repeat those that another part of the contents names.
    """
    if name == root_doc:
        named = source[0].splitlines()
        pages = sorted(page.stem for page in Path(app.confdir).glob("*.md"))
        others = "".join(f"{page}\n" for page in pages if page not in [*named, "index"])
        source[0] = re.sub(r"(?m)^\*\n", others, source[0])


def list_arguments(app, kind, name, member, options, lines):
    """Show a docstring's paragraph of "argument: meaning" lines as a list."""
    listing = False
    for number, line in enumerate(lines):
        entry = re.match(r"([a-z_]+(?:, [a-z_]+)*): (.*)", line)
        if entry and (listing or (number > 0 and not lines[number - 1])):
            lines[number], listing = f"- `{entry[1]}`: {entry[2]}", True
        elif listing and line:
            lines[number] = f"  {line.lstrip()}"
        else:
            listing = False


def link_to_keys(app, kind, name, member, options, lines):
    """Replace the long list of keys that ends the docstring of `Analysis` by a link to them."""
    if member is effcorr.Analysis:
        first = next(number for number, line in enumerate(lines) if line.startswith("**"))
        lines[first:] = ["See :doc:`keys` and :doc:`options` for all keys.", ""]


def write_front_door(app, error):
    """Lead from the top of the site to the README."""
    if error is None:
        redirect = '<!doctype html><meta http-equiv="refresh" content="0; url=README.html">\n'
        Path(app.outdir, "index.html").write_text(redirect)


def setup(app):
    app.add_lexer("csv", TextLexer)  # GitHub knows this language, but Pygments does not
    app.connect("source-read", list_other_pages)
    app.connect("autodoc-process-docstring", link_to_keys)
    app.connect("autodoc-process-docstring", list_arguments)
    app.connect("build-finished", write_front_door)

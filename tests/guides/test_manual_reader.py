"""The reader of the manual's pages notices each kind of untrue page."""

import pytest
from manual import Reader, is_excerpt

PRINTED = """net: value ± error
  0-5%    6.322 ± 0.015   -0.59 ± 0.94
1,200 events read in 1.3 s, with 520 MB."""


@pytest.mark.parametrize(
    ("excerpt", "is_true"),
    [
        ("net: value\n± error", True),
        ("0-5% 6.323 ± 0.015 ... events read", True),
        ("in 20 s, with 1.1 GB", True),
        ("0-5% 6.325", False),
        ("0.015 0.59", False),
        ("1,201 events", False),
        ("value error", False),
        ("events ... value", False),
        ("even", False),
    ],
)
def test_excerpts(excerpt, is_true):
    assert is_excerpt(excerpt, PRINTED) == is_true


@pytest.mark.parametrize(
    ("markdown", "mistakes"),
    [
        ("```python\nx = 2\n```\n```python\nprint(x)\n```\n```text\n2\n```", 0),
        ("```sh\necho old\n```\n```sh\necho new\n```\n```text\nold\n```", 1),
        ("```sh\neffcorr report absent.effcorr\n```", 1),
        ("```sh\neffcorr report absent.effcorr\n```\n```text\nError: ...\n```", 0),
        ("```sh\necho Error:\n```\n```text\nError:\n```", 1),
        ("<!-- not run: it fails -->\n```sh\nfalse\n```\n```sh\ntrue\n```", 0),
        ("```toml\n# a.toml\norder = 4\n```\n```toml\norder = 4\n```", 0),
        ("```toml\n# a.toml\norder = 4\n```\n```toml\norder = 6\n```", 1),
    ],
)
def test_pages(tmp_path, markdown, mistakes):
    page = tmp_path / "page.md"
    page.write_text(markdown)
    assert len(Reader().follow(page, tmp_path).mistakes) == mistakes

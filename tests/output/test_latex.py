"""LaTeX tables compile, hold the results, and let no label run a command."""

import random
import re
import shutil
import subprocess

import pytest

import effcorr
from effcorr.output.latex import mathematics
from effcorr.output.latex.escaping import latex_label
from effcorr.output.latex.tabular import latex_tables
from effcorr.output.text.blocks import Block

REFUSED = [
    *(r"$\input{other}$", r"$\csname input\endcsname{other}$", r"$^^5cinput{other}$"),
    *(r"$\def\x{1}$", r"$}\input{other}{$", r"${x$", r"$x^$", r"$\frac{1}$", r"$\left(x$"),
    *(r"$\text{\input{other}}$", r"$a\\b$", "$" + "{" * 500 + "}" * 500 + "$", "$中$"),
]
PLAIN = [
    r"\input{other}",
    "^^5cinput{other}",
    "50% & #1_a ~{",
    "[x]",
    "*",
    "a\nb",
    "é η ± 中",
    "5$",
]


@pytest.fixture
def compiled(tmp_path):
    """Compiles tables, beside a file that stops LaTeX if a label manages to read it."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")

    def compile_tables(text):
        (tmp_path / "other.tex").write_text(r"\errmessage{a label has read a file}")
        document = rf"\documentclass{{article}}\begin{{document}}{text}\end{{document}}"
        (tmp_path / "paper.tex").write_text(document, encoding="ascii")
        command = ["pdflatex", "-draftmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
        run = subprocess.run(
            command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout[-1500:]
        return run.stdout

    return compile_tables


def table_of(labels):
    return latex_tables(
        [Block("labels", ["name", "x"], [[label, "1"] for label in labels])], labels
    )


@pytest.mark.parametrize("label", REFUSED)
def test_mathematics_that_is_not_allowed_becomes_text(label):
    with pytest.warns(effcorr.EffcorrWarning, match="as plain text"):
        text = latex_label(label)
    assert text.startswith(r"\$") and "^" not in text
    assert all(name.startswith("text") for name in re.findall(r"\\([A-Za-z]+)", text))


@pytest.mark.parametrize(
    ("label", "text"),
    [
        (r"$\langle N_\text{part} \rangle$", r"$\langle N_{\mathrm{part}}\rangle $"),
        (r"$p_{\rm T} < 5%$", r"$p_{\mathrm{T}}<5\%$"),
        (r"\$5 or $\bar p$", r"\$5 or $\bar{p}$"),
        ("$x_a_b$", "$x_{a}{}_{b}$"),
    ],
)
def test_usual_mathematics_stays(label, text):
    assert latex_label(label) == text


@pytest.mark.filterwarnings("ignore::effcorr.EffcorrWarning")
def test_any_label_compiles(compiled):
    symbols = [*sorted(mathematics._SYMBOLS), *mathematics.MATH_CHARACTERS]
    with_arguments = [f"{name}{{x}}{{y}}" for name in mathematics._ARGUMENT_COUNTS]
    pieces = [*"{}^_$%&#~' x1(", r"\left(", r"\right)", r"\frac", r"\bar", r"\rm", r"\text", "\\"]
    pieces += ["²", "^^", r"\input{other}", r"\alpha", "{x}"]
    rng = random.Random(1)
    mixed = ["".join(rng.choices(pieces, k=rng.randint(1, 6))) for _ in range(600)]
    formulas = [f"${formula}$" for formula in (*symbols, *with_arguments, *mixed)]
    compiled(table_of([*REFUSED, *PLAIN, *mathematics.MATH_CHARACTERS, *formulas, *mixed[:100]]))


def test_the_tables_of_a_report_compile_and_fit_the_page(sums, compiled):
    report = sums.report(by_source=True)
    text = report.to_text("latex", summary=False, covariance=True)
    assert "Float too large" not in compiled(text)


def test_a_table_has_the_rounded_results_and_the_labels(report, tmp_path):
    choice = {"quantity": "net", "observable": "C2", "centrality": "5-10%"}
    report.save(tmp_path / "t.tex", labels={"C2": r"$\sigma^2$", "net": "net_p"}, **choice)
    text = (tmp_path / "t.tex").read_text()
    assert r"centrality & $\sigma ^{2}$ \\" in text and r"results for net\_p." in text
    (numbers,) = re.findall(r"5-10\\% & \$(\S+) \\pm (\S+) \\pm (\S+)\$", text)
    (row,) = report.rows(variations="nominal", **choice)
    decimals = len(numbers[0].partition(".")[2])
    assert numbers == tuple(f"{row[k]:.{decimals}f}" for k in ("value", "error", "systematic"))
    assert decimals <= 2


def test_the_caption_tells_of_incomplete_sums(incomplete):
    assert re.search(r"\\caption\{.*INCOMPLETE SUMS", incomplete.to_text("latex"))

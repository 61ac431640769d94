"""The command that tests closure on a simulation."""

import shutil
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.basics.atomic import atomic_write, check_writable
from effcorr.basics.file_names import named_after
from effcorr.cli.analysis_file import read_analysis
from effcorr.cli.option_flags import CommandWithOptions, GivenOptions
from effcorr.cli.report_flags import report_keywords, with_option_files
from effcorr.cli.running import listed, nominal_only_flag, protect, shard_flag, with_input_flags
from effcorr.cli.simulation import check_plot_path
from effcorr.errors import EffcorrError, chosen

_SUMS_SUFFIX = ".effcorr"
_TEXT_KEYS = ["variations", "quantity", "observable", "centrality", "scan", "at", "summary"]


@click.command(cls=CommandWithOptions, methods=["report"], keys=[*_TEXT_KEYS, "width"])
@with_input_flags
@click.option(
    "--format",
    type=click.Choice(["table", "json", "csv", "latex"]),
    help="Choose the format. By default it is a table, or follows from the name of the output:"
    " .txt, .json, .csv or .tex.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=Path,
    help="Write the test to this file instead of printing it. If the name ends in .effcorr, "
    "the file gets the sums, which you can merge or test again.",
)
@click.option(
    "--resume",
    is_flag=True,
    help="Continue an interrupted test: read only the files that the saved sums lack.",
)
@click.option("--overwrite", is_flag=True, help="Replace the saved sums if they exist.")
@shard_flag
@nominal_only_flag
@click.option(
    "--plot",
    metavar="FILE",
    type=Path,
    callback=check_plot_path,
    help="Draw the values and their pulls to this .png, .pdf or .svg file. With several "
    "quantities, each gets a file with its name added.",
)
@click.option(
    "--strict",
    is_flag=True,
    help="Exit with the status 1 if closure fails, so that a script can stop.",
)
@with_option_files
def closure(
    analysis: str,
    files: tuple[str, ...],
    file_lists: tuple[str, ...],
    format: str | None,
    output: Path | None,
    plot: Path | None,
    strict: bool,
    nominal_only: bool,
    options_from: tuple[Path, ...],
    classes_from: Path | None,
    options: GivenOptions,
    **run_arguments: Any,
) -> None:
    """Test on a simulation that the correction recovers the truth.

    The command corrects the reconstructed tracks of a simulation, and compares their cumulants with
    those of the generated particles. It says whether the two agree and, if they do not, what the
    likely cause is. The verdict covers all variations, also those that are not shown. The options
    of `effcorr report` apply to both kinds of cumulants.

    ANALYSIS.toml is an analysis file with a [generated] section. Each FILE is the path or URL of a
    ROOT file with simulated events, or a pattern in quotes. In place of both, you can name the sums
    that earlier tests saved.

    \b
    Examples:
      effcorr closure measured.toml simulation.root --plot closure.png
      effcorr closure measured.toml 'mc/*.root' --shard 1/9 -o closure1.effcorr
      effcorr closure 'closure*.effcorr'
    """
    from effcorr.output.closure.formats import FORMATS, format_of

    (keywords,) = report_keywords([analysis], options, options_from, classes_from)
    shown = {key: value for key, value in options.values.items() if key in _TEXT_KEYS}
    is_batch_job = any(run_arguments[key] for key in ("shard", "resume"))
    sums_output = None
    if output is not None:  # before the work
        protect((analysis, *file_lists), output)
        check_writable(output)
        suffix = output.suffix.lower()
        if not format and (suffix == _SUMS_SUFFIX or (is_batch_job and suffix not in FORMATS)):
            sums_output, output = output, None
        else:
            format = format or format_of(output)

    if _are_sums(analysis):
        if sums_output or is_batch_job or nominal_only:
            raise click.UsageError(
                "Saved sums take no --shard, --resume or --nominal-only. To save several as one, "
                "use `effcorr merge`."
            )
        test = _loaded([analysis, *files], listed(file_lists), classes_from, keywords)
    else:
        loaded = _analysis(analysis, nominal_only, shown.get("variations", ()))
        if classes_from:
            from effcorr.schema.class_file import read_classes

            keywords["classes"] = read_classes(classes_from, loaded.engine.spec)
        inputs = [*files, *listed(file_lists)]
        test = loaded.closure(inputs, output=sums_output, **run_arguments, **keywords)

    _write(test, output, format, shown)
    if plot is not None:
        _draw(test, plot, shown, options.values.get("width"))
    if strict and not test.holds:
        raise EffcorrError("Closure does not hold.")


def _are_sums(name: str) -> bool:
    return name.lower().endswith(_SUMS_SUFFIX) or (
        Path(name).is_file() and zipfile.is_zipfile(name)
    )


def _analysis(path: str, nominal_only: bool, variations: Sequence[str]) -> "effcorr.Analysis":
    """Read the analysis, and check the names of the variations to show before the work."""
    analysis = read_analysis(path)
    if nominal_only:
        analysis = analysis.nominal_only()
    for name in variations:
        chosen("variation", name, analysis.engine.spec.variation_names)
    return analysis


def _loaded(
    parts: list[str], expected: list[str], classes_from: Path | None, keywords: dict[str, Any]
) -> "effcorr.Closure":
    from effcorr.batch.inputs import expand
    from effcorr.schema.class_file import read_classes

    if classes_from:
        spec = effcorr.load(expand(parts)[0].location).totals.spec
        keywords = keywords | {"classes": read_classes(classes_from, spec)}
    return effcorr.Closure.load(parts, expected=expected or None, **keywords)


def _write(
    test: "effcorr.Closure", output: Path | None, format: str | None, shown: dict[str, Any]
) -> None:
    """Print or save the test. Unless the printed text starts with the verdict, stderr gets it."""
    verdict = test.verdict_text()
    if output is not None:
        test.save(output, format, **shown)
        click.echo(verdict, err=True)
        return
    text = test.to_text(format or "table", for_terminal=sys.stdout.isatty(), **shown)
    if not text.startswith(verdict):
        click.echo(verdict, err=True)
    click.echo(text, nl=False)


def _draw(test: "effcorr.Closure", plot: Path, shown: dict[str, Any], width: Any) -> None:
    """Draw a figure for each quantity.

    Of several, each is saved under its quantity's name, and also under `plot` with its number.
    """
    variation, scan, at = (
        next(iter(shown.get(key, ())), None) for key in ("variations", "scan", "at")
    )
    rows = (row for row in test.rows() if row["variation"] == (variation or "nominal"))
    observables: dict[str, list[str]] = {}
    for row in rows:
        observables.setdefault(row["quantity"], []).append(row["observable"])
    wanted = shown.get("observable")
    quantities = [
        name
        for name in shown.get("quantity") or observables
        if not wanted or set(wanted) & set(observables[name])
    ]
    is_against_scan = scan is not None and at is None
    named = named_after(plot, quantities)
    for number, quantity in enumerate(quantities, 1):
        numbered = plot if number == 1 else plot.with_stem(f"{plot.stem}_{number}")
        test.plot(
            numbered,
            quantity=quantity,
            observables=[name for name in wanted or () if name in observables[quantity]],
            variation=variation,
            scan=scan,
            at=at,
            centrality=next(iter(shown.get("centrality", ())), None) if is_against_scan else None,
            width=width,
        )
        if len(quantities) > 1:
            with atomic_write(named[quantity]) as partial:
                shutil.copyfile(numbered, partial)


COMMANDS = [closure]

"""Flags that several reporting commands share, and the reports that the flags ask for."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.cli.flags import Function, with_flags
from effcorr.cli.option_flags import GivenOptions
from effcorr.diagnostics.diagnostic import diagnostic_of, warn
from effcorr.errors import EffcorrError


def _only_once(_: click.Context, __: click.Parameter, given: Sequence[Any]) -> Any:
    if len(given) > 1:
        raise click.BadParameter("give it only once here.")
    return given[0] if given else None


def once(flag: str, **settings: Any) -> Callable[[Any], Any]:
    """A flag that must not be repeated. Left alone, click would keep the last of several."""
    return click.option(flag, multiple=True, callback=_only_once, **settings)


one_variation = once(
    "--variation",
    metavar="NAME",
    default=["nominal"],
    show_default=True,
    help="Use this variation.",
)
one_scan = once(
    "--scan",
    metavar="DEFINE",
    help="Use this scan of the analysis. A scan has the name of the define that it varies.",
)
one_value = once("--at", metavar="VALUE", type=float, help="Take this value of the scan.")


_FILE_FLAGS = [
    click.option(
        "--options-from",
        metavar="ANALYSIS.toml",
        type=Path,
        multiple=True,
        help="Take the [report] section from this file, in place of the one that was saved with "
        "the sums. Flags that you give take precedence over both.",
    ),
    click.option(
        "--classes-from",
        metavar="ANALYSIS.toml",
        type=Path,
        help="Take the centrality classes from the [centrality] section of this file.",
    ),
]


def with_option_files(command: Function) -> Function:
    """Add --options-from and --classes-from to a command, which hands them to `reports_of`."""
    return with_flags(_FILE_FLAGS, command)


def reports_of(
    paths: Sequence[str],
    options: GivenOptions,
    options_from: Sequence[Path],
    classes_from: Path | None,
) -> list["effcorr.Report"]:
    """Make the report of each file of sums."""
    from effcorr.schema.class_file import read_classes

    reports = []
    keywords = report_keywords(paths, options, options_from, classes_from)
    for path, arguments in zip(paths, keywords, strict=True):
        sums = effcorr.load(path)
        if classes_from:
            arguments["classes"] = read_classes(classes_from, sums.totals.spec)
        with _naming(path) if len(paths) > 1 else contextlib.nullcontext():
            reports.append(sums.report(**arguments))
    return reports


def report_keywords(
    paths: Sequence[str],
    options: GivenOptions,
    options_from: Sequence[Path],
    classes_from: Path | None,
) -> list[dict[str, Any]]:
    """Turn the flags into the arguments of `Sums.report`, for each of the paths.

    The caller reads the file of --classes-from, since that needs the analysis.
    """
    common = options.arguments_of("report")
    if classes_from and "classes" in common:
        raise click.UsageError("Give --class or --classes-from, not both.")
    per_file = {"options_from": ("--options-from", options_from), **options.per_file}
    by_position = {key: _for_each(flag, given, paths) for key, (flag, given) in per_file.items()}
    return [
        common | {key: values[position] for key, values in by_position.items()}
        for position in range(len(paths))
    ]


@contextlib.contextmanager
def _naming(path: str) -> Iterator[None]:
    """Starts each warning and error with the file that it is about."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except EffcorrError as error:
        raise type(error)(f"{path}: {error}") from None
    for warning in caught:
        message = f"{path}: {warning.message}"
        if diagnostic := diagnostic_of(warning.message):
            warn(replace(diagnostic, message=message))
        else:
            warnings.warn(message, warning.category, stacklevel=1)


def _for_each(flag: str, given: Sequence[Any], paths: Sequence[str]) -> Sequence[Any]:
    if len(given) not in (0, 1, len(paths)):
        raise click.UsageError(
            f"Give {flag} once, or once for each file of sums, not {len(given)} times."
        )
    return given if len(given) == len(paths) else [given[0] if given else None] * len(paths)

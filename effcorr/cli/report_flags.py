"""The flags for the options of a report, and the reports that they ask for."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

import effcorr
from effcorr.cli.flags import Function, with_flags
from effcorr.errors import EffcorrError


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as 0,5,10.") from None


def _list(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    return None if text is None else _numbers(text)


def _axis(_: click.Context, __: click.Parameter, given: tuple[str, str] | None) -> Any:
    return given and {"label": given[0], "values": _numbers(given[1])}


def _classes(_: click.Context, __: click.Parameter, given: Sequence[Any]) -> Any:
    by_name = {name: (low, high) for name, low, high in given}
    if len(by_name) < len(given):
        raise click.UsageError("Two of the classes have the same name.")
    return by_name or None


def _formulas(_: click.Context, __: click.Parameter, given: Sequence[Any]) -> Any:
    by_quantity: dict[str, dict[str, str]] = {}
    for quantity, name, text in given:
        by_quantity.setdefault(quantity, {})[name] = text
    return by_quantity or None


def _sources(_: click.Context, __: click.Parameter, given: Sequence[Any]) -> Any:
    return {name: _numbers(text) for name, text in given} or None


def _only_once(_: click.Context, __: click.Parameter, given: Sequence[Any]) -> Any:
    if len(given) > 1:
        raise click.BadParameter("give it only once here.")
    return given[0] if given else None


def once(flag: str, **settings: Any) -> Callable[[Any], Any]:
    """A flag that must not be repeated. Left alone, click would keep the last of several."""
    return click.option(flag, multiple=True, callback=_only_once, **settings)


one_variation = once("--variation", metavar="NAME", default=["nominal"], show_default=True)
one_scan = once("--scan", metavar="DEFINE", help="A scan of the analysis.")
one_value = once("--at", metavar="VALUE", type=float, help="Take this value of the scan.")


def switch(name: str, help: str) -> Callable[[Any], Any]:
    """A flag with its opposite, which is None if neither is given."""
    return click.option(f"--{name}/--no-{name}", default=None, help=help)


_FLAGS = [
    click.option(
        "--options-from",
        metavar="ANALYSIS.toml",
        type=Path,
        multiple=True,
        help="Take [report] from this file, not from the sums. Flags win over either.",
    ),
    click.option(
        "--estimator",
        type=click.Choice(["plain", "unbiased"]),
        help="The paper's estimator (the default), or the one without a bias in small bins.",
    ),
    click.option(
        "--errors",
        type=click.Choice(["delta", "subsample"]),
        help="The delta theorem (the default), or the scatter of the analysis's subsamples.",
    ),
    click.option(
        "--class",
        "classes",
        metavar="NAME LOW HIGH",
        type=(str, float, float),
        multiple=True,
        callback=_classes,
        help="A centrality class [LOW, HIGH), in place of those of the analysis. Repeat for more.",
    ),
    click.option(
        "--classes-from",
        metavar="ANALYSIS.toml",
        type=Path,
        help="Take the classes under [centrality] in this file.",
    ),
    click.option(
        "--percentiles",
        metavar="0,5,10",
        callback=_list,
        help="Classes with these shares of the events, from the highest multiplicity.",
    ),
    switch("fine-bins", "A result for each fine bin, not for classes."),
    switch(
        "cbwc", "Average the cumulants of a class's fine bins (the default), or pool its events."
    ),
    switch("average-ratios", "Average the bins' ratios, rather than divide their averages."),
    click.option(
        "--min-events",
        metavar="N",
        type=click.IntRange(min=0),
        help="Leave out, and count, bins with fewer events.",
    ),
    click.option(
        "--weight",
        metavar="EXPRESSION",
        help="The weight of a bin's events, in terms of `multiplicity`.",
    ),
    click.option(
        "--pileup",
        metavar="SHARE",
        type=float,
        multiple=True,
        help="Correct for this share of events that are two collisions. Give it for each OUT.",
    ),
    click.option(
        "--vary-pileup",
        metavar="SHARES",
        callback=_list,
        help="Other shares, such as 0.004,0.005, as a source of systematic uncertainty.",
    ),
    click.option(
        "--volume",
        metavar="CLASS CUMULANTS",
        type=(str, str),
        multiple=True,
        callback=_sources,
        help="The cumulants of a class's number of sources, as in: 0-5% 338,780,0,0. Repeat it.",
    ),
    click.option("--no-volume", is_flag=True, help="Leave out the correction of [report.volume]."),
    switch("systematics", "Add an uncertainty from the variations."),
    switch("barlow", "The same, from only the part of each difference beyond its error."),
    click.option(
        "--combine",
        type=click.Choice(["mean", "passing", "largest", "spread"]),
        help="The same, with this rule for the variations of a source. By default, mean.",
    ),
    switch("by-source", "The same, and the uncertainty from each source."),
    click.option(
        "--formula",
        "formulas",
        metavar="QUANTITY NAME FORMULA",
        type=(str, str, str),
        multiple=True,
        callback=_formulas,
        help="An observable of your own, as in: net mine 'C4 / C2 - 1'. Repeat for more.",
    ),
    click.option("--no-formulas", is_flag=True, help="Leave out the observables under [report]."),
    click.option(
        "--axis",
        metavar="LABEL NUMBERS",
        type=(str, str),
        callback=_axis,
        help="A number for each class, as in: N_part 338,289,226.",
    ),
    click.option("--no-axis", is_flag=True, help="Leave out the axis under [report]."),
    click.option(
        "--energy",
        metavar="GEV",
        type=float,
        multiple=True,
        help="The beam energy per nucleon pair, for plots and HEPData. Give it for each OUT.",
    ),
]


def with_report_flags(command: Function) -> Function:
    """A command that takes every option of a report, for `reports_of`."""
    return with_flags(_FLAGS, command)


def reports_of(paths: Sequence[str], **flags: Any) -> list["effcorr.Report"]:
    """The report of each file of sums."""
    from effcorr.schema.class_file import read_classes

    reports = []
    for path, options in zip(paths, report_keywords(flags, paths), strict=True):
        sums = effcorr.load(path)
        if flags["classes_from"]:
            options["classes"] = read_classes(flags["classes_from"], sums.totals.spec)
        with _naming(path) if len(paths) > 1 else contextlib.nullcontext():
            reports.append(sums.report(**options))
    return reports


def report_keywords(flags: Mapping[str, Any], paths: Sequence[str]) -> list[dict[str, Any]]:
    """Turn the values of the report flags into arguments of `Sums.report`, for each of the paths.

    The caller reads the file of --classes-from, since that needs the analysis.
    """
    options = dict(flags)
    classes_from, formulas = options.pop("classes_from"), options.pop("formulas")
    no_formulas, no_axis, no_volume = map(options.pop, ("no_formulas", "no_axis", "no_volume"))
    for both, (first, second) in {
        "--class or --classes-from": (options["classes"], classes_from),
        "--formula or --no-formulas": (formulas, no_formulas),
        "--axis or --no-axis": (options["axis"], no_axis),
        "--volume or --no-volume": (options["volume"], no_volume),
    }.items():
        if first and second:
            raise click.UsageError(f"Give {both}, not both.")
    options["observables"] = {} if no_formulas else formulas
    if no_axis:
        options["axis"] = {}
    if no_volume:
        options["volume"] = {}
    of_each = {
        "options_from": _for_each("--options-from", flags["options_from"], paths),
        "energy": _for_each("--energy", flags["energy"], paths),
        "pileup": _for_each("--pileup", flags["pileup"], paths),
    }
    return [
        options | {key: given[position] for key, given in of_each.items()}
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
        warnings.warn(f"{path}: {warning.message}", warning.category, stacklevel=1)


def _for_each(flag: str, given: Sequence[Any], paths: Sequence[str]) -> Sequence[Any]:
    if len(given) not in (0, 1, len(paths)):
        raise click.UsageError(f"Give {flag} once, or once for each OUT, not {len(given)} times.")
    return given if len(given) == len(paths) else [given[0] if given else None] * len(paths)

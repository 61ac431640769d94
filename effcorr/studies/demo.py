"""A net-proton analysis of toy events, from the ROOT files to the plot, beside the truth."""

import shlex
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from effcorr.api.analysis import Analysis
from effcorr.api.report import Report
from effcorr.basics.extras import require
from effcorr.errors import EffcorrError
from effcorr.output.contents import Contents, RowGroup
from effcorr.output.text.blocks import Block, count_blocks
from effcorr.output.text.rounding import rounded_by, with_error
from effcorr.output.text.terminal import block_text
from effcorr.schema.analysis import NOMINAL, Point
from effcorr.studies import demo_model
from effcorr.studies.demo_folder import DemoFolder

_EVENTS = "events.root"
_MAP = "maps.root"
_ANALYSIS = "analysis.toml"
_SUMS = "sums.effcorr"
_PLOT = "cumulants.png"
_SIMULATION = "simulation.root"
_MEASURED = "measured.toml"
_FILES = (_EVENTS, _MAP, _ANALYSIS, _SUMS, _PLOT, _SIMULATION, _MEASURED)
_QUANTITY = "net-proton"
_RATIOS = ((2, 1), (3, 2), (4, 2))
_PLOTTED = ("C2", "C3", "C4", "C2/Skellam", "C3/C2", "C4/C2")


def run_demo(path: Path) -> Iterator[str]:
    """Writes and analyses the toy events step by step, and yields the paragraphs to print."""
    folder = DemoFolder(path, _FILES)
    with folder.writing(_EVENTS) as file:
        multiplicities = demo_model.write_events(file)
    with folder.writing(_MAP) as file:
        demo_model.write_map(file)
    with folder.writing(_SIMULATION) as file:
        demo_model.write_simulation(file)
    for name, source in ((_ANALYSIS, "demo.toml"), (_MEASURED, _MEASURED)):
        with folder.writing(name) as file:
            file.write_bytes(resources.files(__package__).joinpath(source).read_bytes())
    yield (
        f"Wrote {demo_model.EVENTS:,} toy events, their efficiency map and an analysis to {path}.\n"
        "The protons are binomial and the antiprotons Poisson, so the true cumulants are known.\n"
        "The pull is (corrected - truth) / error."
    )
    sums = Analysis.from_toml(path / _ANALYSIS).run(path / _EVENTS)
    with folder.writing(_SUMS) as file:
        sums.save(file)
    report = sums.report(systematics=True)
    contents = Contents(report._data, [NOMINAL])
    for centrality, (low, high) in report.classes.items():
        in_class = multiplicities[(low <= multiplicities) & (multiplicities < high)]
        yield block_text(_beside_truth(contents, centrality, in_class))
    yield from map(block_text, count_blocks(contents))
    yield from _plot_and_next_steps(folder, report)


def _beside_truth(contents: Contents, centrality: str, multiplicities: NDArray[Any]) -> Block:
    """The table of one class, which compares the results with the true cumulants."""
    cumulants = demo_model.true_cumulants(multiplicities, contents.report.totals.spec.order)
    truth = {f"C{n}": value for n, value in enumerate(cumulants, 1)}
    truth |= {f"C{n}/C{m}": truth[f"C{n}"] / truth[f"C{m}"] for n, m in _RATIOS}
    rows = contents.groups[RowGroup(Point(NOMINAL), centrality, _QUANTITY)]
    lines = [
        [
            row["observable"],
            rounded_by(truth[row["observable"]], row["error"]),
            with_error(row["uncorrected"], row["uncorrected_error"]),
            with_error(row["value"], row["error"]),
            f"{(row['value'] - truth[row['observable']]) / row['error']:+z.1f}",
        ]
        for row in rows
        if row["observable"] in truth
    ]
    title = f"{_QUANTITY}, centrality {centrality}: {rows[0]['events']:,} events"
    return Block(title, ["", "truth", "uncorrected", "corrected", "pull"], lines)


def _plot_and_next_steps(folder: DemoFolder, report: Report) -> Iterator[str]:
    """Draw the plot if matplotlib is there, and yield the commands to try next."""
    commands = [
        f"effcorr report {_SUMS}",
        f"effcorr report {_SUMS} --quantity {_QUANTITY} --by-source -o tables.tex",
        f"effcorr report {_SUMS} --estimator unbiased --errors subsample -o results.csv",
        f"effcorr run {_ANALYSIS} {_EVENTS} -o mine.effcorr --overwrite",
    ]
    try:
        for package in ("matplotlib", "mplhep"):
            require(package, extra="plot")
    except EffcorrError as error:
        yield f"There is no plot. {error}"
    else:
        with folder.writing(_PLOT) as file:
            report.plot(file, quantity=_QUANTITY, observables=_PLOTTED)
        yield f"The plot is {folder.path / _PLOT}"
        commands += [
            f"effcorr plot {_SUMS} --quantity proton --quantity net-proton -o both.png",
            f"effcorr plot-table {_ANALYSIS} -o efficiency.png",
        ]
    whole_way = [
        f"effcorr measure {_MEASURED} {_SIMULATION}",
        f"effcorr closure {_MEASURED} {_SIMULATION} --variation nominal",
        f"effcorr run {_MEASURED} {_EVENTS} -o measured.effcorr --overwrite",
        "effcorr report measured.effcorr --by-source",
    ]
    yield "\n  ".join(["In that folder, the whole way from a simulation is:", *whole_way])
    yield "\n  ".join(["Try next:", f"cd {shlex.quote(str(folder.path))}", *commands])

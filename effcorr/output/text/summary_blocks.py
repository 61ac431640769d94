"""The two tables that papers print: classes against observables, and sources against classes."""

from collections.abc import Callable, Iterator, Sequence

from effcorr.output.contents import Contents, source_keys
from effcorr.output.naming import Naming
from effcorr.output.result_tables import ResultTable, TableLine, main_observables, with_prefixes
from effcorr.output.text.blocks import Block, covariance_blocks, distribution_blocks, pileup_blocks
from effcorr.output.text.rounding import UNDEFINED, common_scale, rounded_by, with_errors
from effcorr.schema.analysis import NOMINAL
from effcorr.statistics.report_data import Row


def results_block(table: ResultTable, naming: Naming) -> Block:
    """Return the table of classes against observables. Its title names what it is about."""
    errors = ("error", "systematic") if table.has_systematics else ("error",)
    return _classes_against_observables(table, naming, lambda row: _value(row, errors))


def canonical_block(table: ResultTable, naming: Naming) -> Block:
    """Return the canonical baseline, arranged and rounded as the results are."""
    return _classes_against_observables(table, naming, _canonical_value)


def _classes_against_observables(
    table: ResultTable, naming: Naming, cell_of: Callable[[Row | None], str]
) -> Block:
    lines, observables = _sorted_by_class(table), table.observables
    cells = [
        [*_place(table, line, naming), *(cell_of(line.rows.get(name)) for name in observables)]
        for line in lines
    ]
    headings = _headings(table, naming)
    header = [*headings, *map(naming.of_observable, observables)]
    class_starts = [
        n for n in range(1, len(lines)) if lines[n].centrality != lines[n - 1].centrality
    ]
    rules = class_starts if len(headings) > 1 else []
    return Block(subject_of(table, naming), header, cells, len(headings), rules)


def sources_blocks(table: ResultTable, naming: Naming) -> Iterator[Block]:
    """Yield the systematic uncertainty from each source in each class, if the rows have that.

    There is a table for each observable that the user has named. If none is named, there is one
    for the highest of the usual ratios.
    """
    lines, observables = _sorted_by_class(table), table.observables
    sources = {name: key for line in lines for name, key in source_keys(line.first_row).items()}
    if not sources:
        return
    if not lines[0].contents.choice.observables:
        observables = main_observables(observables)[-1:]
    names = ["statistical error", *map(naming.of, sources), "total systematic"]
    keys = ["error", *sources.values(), "systematic"]
    places = [", ".join(_place(table, line, naming)) for line in lines]
    header = [", ".join(_headings(table, naming)), *places]
    for observable in observables:
        name = naming.of_observable(observable)
        columns = [_uncertainties(line.rows.get(observable), keys) for line in lines]
        cells = list(zip([name, *names], *columns, strict=True))
        title = f"Uncertainties of {name} of {subject_of(table, naming)}"
        yield Block(title, header, cells, rules=[2, len(cells) - 1])


def requested_blocks(shown: Sequence[Contents]) -> Iterator[Block]:
    """Yield the covariances and the distributions, if the options ask for them."""
    for prefix, contents in with_prefixes(shown):
        blocks = [*covariance_blocks(contents), *distribution_blocks(contents)]
        if contents.multiplicities:
            blocks += pileup_blocks(contents)
        yield from (block._replace(title=prefix + block.title) for block in blocks)


def subject_of(table: ResultTable, naming: Naming) -> str:
    """Name the quantity of a table, and its variation unless that is the nominal analysis."""
    quantity = naming.of(table.quantity)
    if table.variation == NOMINAL:
        return quantity
    return f"{quantity}, {naming.of(table.variation, f'variation {table.variation}')}"


def _sorted_by_class(table: ResultTable) -> list[TableLine]:
    return [line for of_class in table.by_class().values() for line in of_class.lines]


def _headings(table: ResultTable, naming: Naming) -> list[str]:
    """Return the headings of the cells that `_place` gives."""
    contents = table.lines[0].contents
    if contents.options.axis:  # then the label "centrality" names the numbers of that axis
        headings = ["centrality"]
    else:
        headings = [naming.of("centrality", contents.by if contents.options.fine_bins else None)]
    if table.scan:
        headings.append(naming.of(table.scan))
    if table.is_against_energy:
        headings.append(naming.energy)
    return headings


def _place(table: ResultTable, line: TableLine, naming: Naming) -> list[str]:
    """Return the cells that tell a line from the others."""
    place = [naming.of(line.centrality)]
    if table.scan:
        place.append(f"{line.point.at:.15g}")
    if table.is_against_energy:
        place.append(f"{line.contents.options.energy:.15g}")
    return place


def _value(row: Row | None, errors: tuple[str, ...]) -> str:
    return with_errors(row["value"], [row.get(key) for key in errors]) if row else UNDEFINED


def _canonical_value(row: Row | None) -> str:
    if row is None:
        return UNDEFINED
    return rounded_by(row.get("canonical"), common_scale([row["error"], row.get("systematic")]))


def _uncertainties(row: Row | None, keys: list[str]) -> list[str]:
    """Return a value and its uncertainties, all of which end at the same digit."""
    if row is None or row["value"] is None:
        return [UNDEFINED] * (1 + len(keys))
    errors = [error for error in (row["error"], row.get("systematic")) if error]
    # The smaller error keeps its two digits too, since it may be the one that is broken down.
    scale = max(min(errors), max(errors) / 100) if errors else None
    return [rounded_by(row.get(key), scale) for key in ("value", *keys)]

"""The analysis: what to select, how to correct it, and what to measure."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from effcorr.api.closure import Closure, closure_options
from effcorr.api.maps import Maps
from effcorr.api.skim import Skim, write_skim
from effcorr.api.sums import Sums
from effcorr.basics.arrays import Floats
from effcorr.batch import running
from effcorr.batch.arrays import ranges_of_arrays, sums_of_arrays
from effcorr.batch.checkpoints import SumsStore
from effcorr.batch.cores import usable_threads
from effcorr.batch.files import opened, ranges_of_file
from effcorr.batch.files_or_arrays import FilesOrArrays
from effcorr.batch.inputs import Name, expand
from effcorr.diagnostics.diagnostic import acknowledging, silencing, warn
from effcorr.engine.engine import Engine
from effcorr.engine.q_values import q_values
from effcorr.errors import EffcorrError, chosen
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.output.contents import as_list
from effcorr.output.text.map_text import keys_html
from effcorr.output.text.notebook import analysis_html
from effcorr.pickles import Portable, plain
from effcorr.schema.analysis import NOMINAL, AnalysisSpec
from effcorr.schema.comparison import with_reference_files_in
from effcorr.schema.extending import Written, extended, key_like, read_file, with_one_shared_factor
from effcorr.schema.keys import docstring_ends_with
from effcorr.schema.lines import naming_lines
from effcorr.schema.lists import with_files_read
from effcorr.schema.reference import describe_analysis
from effcorr.schema.removal import with_options_fitted, with_removals_done
from effcorr.schema.report import acknowledged_in
from effcorr.schema.unused_keys import about_misplaced_keys
from effcorr.schema.validation import validated
from effcorr.simulation.closure.comparison import ClosureData
from effcorr.simulation.definition import requirements
from effcorr.simulation.engines import Engines
from effcorr.simulation.measuring.map_pass import MapPass
from effcorr.simulation.measuring.map_store import MapStore
from effcorr.simulation.nominal import nominal_setup
from effcorr.statistics.corrections.combined import with_correction_files_read
from effcorr.statistics.options import checked_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@docstring_ends_with(describe_analysis())
class Analysis(Portable):
    """What to select, how to correct it, and what to measure.

    It takes the keys of an analysis file as keyword arguments. It never changes, and it pickles.
    Measured maps are read when they are first needed, and again if their file has changed.

    >>> analysis = Analysis(quantities={"net": "charge"}, efficiency="0.5", order=2)
    >>> sums = analysis.fill({"charge": [[1, 1], [], [1, -1, 1]]})
    >>> sums.report().rows()[0]["value"]
    2.0
    """

    def __init__(self, **keys: Any) -> None:
        self._set_up(extended(Written(keys), Path()), Path(), keys)

    @classmethod
    def from_toml(cls, path: Name, **overrides: Any) -> Self:
        """Read an analysis file. `overrides` replace its keys, or add to its sections."""
        folder, file = Path(path).parent, read_file(Path(path))
        if "extends" in overrides:
            file.keys[key_like("extends", file.keys)] = overrides.pop("extends")
        keys, files = extended(file, folder)
        written = [overrides, keys]
        changes, keys = with_removals_done(written)
        keys = with_one_shared_factor(keys, changes)
        for given, value in changes.items():
            key = key_like(given.lower(), keys)
            is_section = isinstance(value, Mapping) and isinstance(keys.get(key), dict)
            keys[key] = {**keys[key], **value} if is_section else value
        analysis = cls.__new__(cls)
        analysis._set_up(Written(with_options_fitted(keys, written), files), folder, overrides)
        return analysis

    def _set_up(self, written: Written, folder: Path, from_python: Collection[str]) -> None:
        keys = dict(written.keys)
        acknowledged = acknowledged_in(keys.get(key_like("report", keys)))
        with naming_lines(written.files, elsewhere=from_python), silencing(acknowledged):
            if (lists := key_like("lists", keys)) in keys:
                keys[lists] = with_files_read(keys[lists], folder, AnalysisSpec.model_fields)
            if (report := key_like("report", keys)) in keys:
                keys[report] = with_correction_files_read(keys[report], folder)
                keys[report] = with_reference_files_in(folder, keys[report])
            spec = validated(AnalysisSpec, keys)
            self._engines = Engines.of(spec, folder)
            checked_options(self._spec)  # a bad [report] must not wait for the data
            for diagnostic in about_misplaced_keys(spec):
                warn(diagnostic, stacklevel=3)

    def nominal_only(self) -> Self:
        """Return the analysis without its variations, scans and replicas, for a quick look.

        Its results are this analysis's nominal ones, without a systematic uncertainty. Its sums
        merge and resume only with other sums of the nominal selection alone.
        """
        analysis = type(self).__new__(type(self))
        vars(analysis).update(vars(self), _engines=Engines(nominal_setup(self._engines.setup)))
        return analysis

    @property
    def engine(self) -> Engine:
        """What runs the analysis. It is an error if a measured map is missing or out of date."""
        return self._engines.for_run()

    @property
    def _spec(self) -> AnalysisSpec:
        return self._engines.blank.spec

    @property
    def measured_tables(self) -> dict[str, Path]:
        """The file of each table that `measure` makes."""
        setup = self._engines.setup
        return {name: setup.path_of(spec) for name, spec in setup.table_specs.items()}

    def run(
        self,
        files: Name | Iterable[Name],
        *,
        threads: int | None = None,
        skip_bad_files: bool = False,
        output: Name | None = None,
        resume: bool = False,
        overwrite: bool = False,
        shard: tuple[int, int] | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Sums:
        """One pass over ROOT files: paths, patterns or URLs, each with an optional ":tree".

        threads: by default, all the cores that the process may use.
        skip_bad_files: leave out, and list, files that are missing or damaged.
        output: save the sums there, at the end and on the way.
        resume: add to `output` the files that it lacks.
        overwrite: replace `output` if it exists.
        shard: (I, N) reads every N-th file. Count I from 0 or from 1.
        client: a Dask client, or a scheduler's address, whose workers read the files.
        progress: by default, a bar shows on a terminal and in a notebook.
        """
        if resume and (overwrite or output is None):
            raise EffcorrError(
                "To resume, name the output to add to, and do not ask to overwrite it."
            )
        totals = running.run(
            self.engine,
            expand(files),
            threads=usable_threads(threads),
            skip_bad_files=skip_bad_files,
            store=None if output is None else SumsStore(Path(output), resume, overwrite),
            shard=shard,
            client=client,
            progress=progress,
        )
        return Sums(totals)

    def skim(
        self,
        files: Name | Iterable[Name],
        output: Name,
        *,
        keep: str | Sequence[str] = (),
        threads: int | None = None,
        skip_bad_files: bool = False,
        overwrite: bool = False,
        shard: tuple[int, int] | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Skim:
        """Write a small ROOT file with only the tracks that any variation or scan value could use.

        A run on the skim gives the values, errors and counts of a run on `files`. That also holds
        for another analysis whose cuts are no looser. An analysis that needs more is refused.

        files: paths, patterns or URLs, as for `run`.
        output: the ROOT file to write.
        keep: further branches to store, or expressions such as "count(pt > 1)".
        overwrite: replace `output` if it exists. No ROOT file but a skim is ever replaced.
        threads, skip_bad_files, shard, client, progress: as for `run`.

        Returns a `Skim`, which tells what was kept, and which `run` takes in place of its path.

        >>> import pathlib, tempfile, awkward, uproot
        >>> temporary = tempfile.TemporaryDirectory()
        >>> folder = pathlib.Path(temporary.name)
        >>> pt = awkward.Array([[0.1, 0.5, 1.5], [0.2, 0.7]])
        >>> with uproot.recreate(folder / "data.root") as file:
        ...     _ = file.mktree("events", {"pt": pt})
        >>> analysis = Analysis(track_cut="pt > 0.4", quantities={"n": "1"}, order=2)
        >>> skim = analysis.skim(folder / "data.root", folder / "skim.root")
        >>> skim.tracks_kept, skim.tracks_read
        (3, 5)
        >>> tighter = Analysis(track_cut="pt > 1", quantities={"n": "1"}, order=2)
        >>> tighter.run(skim).report().rows()[0]["value"]
        0.5
        >>> temporary.cleanup()
        """
        written = write_skim(
            self.engine,
            expand(files),
            Path(output),
            keep=[keep] if isinstance(keep, str) else keep,
            threads=threads,
            skip_bad_files=skip_bad_files,
            overwrite=overwrite,
            shard=shard,
            client=client,
            progress=progress,
        )
        acknowledged = checked_options(self._spec).acknowledge
        for diagnostic in acknowledging(written.diagnostics, acknowledged):
            warn(diagnostic, stacklevel=2)
        return written

    def fill(
        self, events: Any, *, threads: int | None = None, first_entry: int | None = None
    ) -> Sums:
        """The sums of an awkward record array, or of a dict of arrays, with one entry an event.

        If the events are a slice of a larger set, `first_entry` gives their place in it. Their
        subsamples then do not depend on how that set was sliced.
        """
        return Sums(sums_of_arrays(self.engine, events, first_entry, usable_threads(threads)))

    def measure(
        self,
        files: Any,
        *,
        tables: str | Sequence[str] | None = None,
        output: Name | None = None,
        threads: int | None = None,
        skip_bad_files: bool = False,
        resume: bool = False,
        shard: tuple[int, int] | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Maps:
        """Measure the maps of all variations and scans in one pass, and write them.

        `files` is as for `run`, or arrays as for `fill`. The other arguments are those of `run`.

        tables: by default, all that need generated particles, or else all conditional ones.
        output: write there, and not to each table's own file. A shard needs it.
        """
        names = requirements.tables_to_measure(self._engines.setup, as_list(tables))
        if shard is not None and output is None:
            raise EffcorrError("Give each shard an output of its own, and then merge those.")
        targets = {n: self.measured_tables[n] if output is None else Path(output) for n in names}
        map_pass = MapPass(self._engines.setup, names)
        with requirements.advising_on_generated(map_pass.spec, map_pass.generated_branches):
            measured = FilesOrArrays(files).run(
                map_pass,
                threads=threads,
                skip_bad_files=skip_bad_files,
                client=client,
                progress=progress,
                store=MapStore(targets, resume),
                shard=shard,
            )
        self._engines.forget_maps()
        maps = Maps({name: measured.only([name]) for name in names})
        acknowledged = checked_options(self._spec).acknowledge
        for diagnostic in acknowledging(maps.diagnostics, acknowledged):
            warn(diagnostic, stacklevel=2)
        return maps

    def closure(
        self,
        files: Any,
        *,
        threads: int | None = None,
        skip_bad_files: bool = False,
        output: Name | None = None,
        resume: bool = False,
        overwrite: bool = False,
        shard: tuple[int, int] | None = None,
        client: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Closure:
        """Compare the corrected cumulants of a simulation with the generated ones, in one pass.

        `files` is as for `run`, or arrays as for `fill`. `options` are those of `Sums.report`,
        such as `estimator`, `classes` or `options_from`. The rows get a systematic uncertainty only
        if `options` ask for one, whatever the analysis's own [report] says.

        The other arguments are those of `run`. `Closure.load` judges the sums that were saved as
        `output`, also those of several shards together.
        """
        if output is None and (shard is not None or resume):
            raise EffcorrError(
                "To read a shard, or to resume, name an output for the sums, such as part.effcorr."
            )
        if resume and overwrite:
            raise EffcorrError("Ask either to resume or to overwrite the output, not both.")
        requirements.require_generated(self._engines.setup.spec, "A closure test")
        checked = closure_options(self._engines.spec, options)
        events = FilesOrArrays(files)
        # Saved sums must serve any options later.
        systematics = checked.systematics or output is not None
        closure_pass = self._engines.for_closure(events.files, systematics=systematics)
        if output is not None:  # the added variations must keep to the limits, or no load succeeds
            validated(AnalysisSpec, closure_pass.spec.model_dump())
        with requirements.advising_on_generated(closure_pass.spec, closure_pass.generated_branches):
            totals = events.run(
                closure_pass,
                threads=threads,
                skip_bad_files=skip_bad_files,
                client=client,
                progress=progress,
                store=None if output is None else SumsStore(Path(output), resume, overwrite),
                shard=shard,
            )
        data = ClosureData(totals, checked)
        for diagnostic in data.report.diagnostics:
            warn(diagnostic, stacklevel=2)
        return Closure(data)

    def q_values(
        self, events: Any, quantity: str | Sequence[str] | None = None, *, variation: str = NOMINAL
    ) -> dict[tuple[int, ...], Floats]:
        """q_(r,s) = Σ a^r / p^s for each event, under the key (r, s); NaN for events that are cut.

        `events` is as for `fill`, or names a file. For two quantities x and y, the key (r, s, t)
        gives Σ x^r y^s / p^t, up to the joint order.
        """
        spec = self.engine.spec
        variation = chosen("variation", variation, spec.variation_names)
        names = [quantity] if quantity is None or isinstance(quantity, str) else quantity
        quantities = [chosen("quantity", name, spec.varied(variation).quantities) for name in names]
        return q_values(self.engine, self._chunks(events), quantities, variation)

    def plot_table(
        self,
        path: Name | None = None,
        *,
        table: str | None = None,
        variation: str = NOMINAL,
        ranges: Mapping[str, float | tuple[float, float]] | None = None,
        value_range: tuple[float, float] | None = None,
        labels: Mapping[str, str] | None = None,
        width: str | float | None = None,
    ) -> "Figure":
        """Draw an efficiency table, and save the figure if a path is given.

        ranges: narrows an argument to (low, high), or holds it at one value: {"charge": 1}.
        value_range: that of the vertical axis or of the colours. By default, that of the values.
        labels: texts for "title", the table and its arguments. They add to those under [report].
        width: "single", "double" or a number of centimetres, as for `Report.plot`.
        """
        from effcorr.output.plots.table_plot import plot_table

        target = None if path is None else Path(path)
        look = {"value_range": value_range, "labels": labels, "width": width}
        return plot_table(self.engine, target, table, variation, ranges or {}, look)

    def _repr_html_(self) -> str:
        return analysis_html(self._engines.as_written()) + keys_html(
            self._engines.setup.table_specs
        )

    def _chunks(self, events: Any) -> Iterator[Chunk]:
        if not isinstance(events, str | os.PathLike):
            yield from (entries.read() for entries in ranges_of_arrays(self.engine, events))
            return
        for item in expand(events):
            with opened(self.engine, item) as file:
                yield from (entries.read() for entries in ranges_of_file(file, item.location))

    def __getstate__(self) -> dict[str, Any]:
        attributes = {key: value for key, value in vars(self).items() if key != "_engines"}
        return attributes | self._engines.as_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = {key: value for key, value in state.items() if key not in ("engine", "maps")}
        keys, tables = plain(state["engine"])
        vars(self).update(attributes, _engines=Engines.from_state(keys, tables, state.get("maps")))

    def __repr__(self) -> str:
        spec = self._spec
        variations = f", {len(spec.variations)} variations" if spec.variations else ""
        return f"<Analysis of {', '.join(spec.quantities)} to order {spec.order}{variations}>"


def engines_of(analysis: Analysis) -> Engines:
    """Return what makes the engines of an analysis. `check` needs it before any map exists."""
    return analysis._engines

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
from effcorr.schema.likely_slips import about_misplaced_keys
from effcorr.schema.lines import naming_lines
from effcorr.schema.lists import with_files_read
from effcorr.schema.reference import describe_analysis
from effcorr.schema.removal import with_options_fitted, with_removals_done
from effcorr.schema.report import acknowledged_in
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
    """An analysis: which events and tracks to select, their efficiency, and what to measure.

    Make one from an analysis file with `Analysis.from_toml`, or give the keys of such a file as
    keyword arguments. Then call `run` for ROOT files, or `fill` for arrays in memory.

    keys: the keys of an analysis file, which are listed below. A section, such as [quantities], is
        a dict.

    Here three events have the net charges 2, 0 and 1, and half of all particles are detected. So
    the corrected mean is 2:

    >>> analysis = effcorr.Analysis(quantities={"net": "charge"}, efficiency="0.5", order=2)
    >>> sums = analysis.fill({"charge": [[1, 1], [], [1, -1, 1]]})
    >>> sums.report().rows(observable="C1")[0]["value"]
    2.0

    An analysis never changes, and you can pickle it. It reads its measured maps when it first needs
    them, and again if their file has changed.
    """

    def __init__(self, **keys: Any) -> None:
        self._set_up(extended(Written(keys), Path()), Path(), keys)

    @classmethod
    def from_toml(cls, path: Name, **overrides: Any) -> Self:
        """Read an analysis from an analysis file.

        path: the TOML file. Paths within it are relative to its folder.
        overrides: keys that replace those of the file. A dict adds to the section of its name.

        Returns the `Analysis`. If a key is wrong, an `AnalysisError` names the key and its line.

        >>> effcorr.Analysis.from_toml("analysis.toml", order=4, define={"vz_max": "20"})
        <Analysis of net-proton, proton, antiproton to order 4, 5 variations>
        """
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
        """Leave out the variations, scans and replicas, for a quick look.

        Returns a new `Analysis`, which gives this one's nominal results without a systematic
        uncertainty. Its sums merge and resume only with other sums of the nominal selection alone.

        >>> effcorr.Analysis.from_toml("analysis.toml").nominal_only()
        <Analysis of net-proton, proton, antiproton to order 6>
        """
        analysis = type(self).__new__(type(self))
        vars(analysis).update(vars(self), _engines=Engines(nominal_setup(self._engines.setup)))
        return analysis

    @property
    def engine(self) -> Engine:
        """The internal object that runs the analysis. It may change in any release.

        It is an error to ask for it while a measured map is missing or out of date.
        """
        return self._engines.for_run()

    @property
    def _spec(self) -> AnalysisSpec:
        return self._engines.blank.spec

    @property
    def measured_tables(self) -> dict[str, Path]:
        """The file of each table that `measure` makes, by the table's name."""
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
        """Read the events of ROOT files, in one pass that serves all variations and scans.

        files: one or several paths, URLs or patterns such as `"data/*.root"`. To name the tree,
            write "file.root:tree".
        threads: how many threads to use. By default, all the cores that the process may use.
        skip_bad_files: go on if a file is missing or damaged. `Sums.skipped_files` lists such
            files.
        output: a file in which to save the sums, both at the end and while the run goes on.
        resume: continue an interrupted run, and read only the files that `output` lacks.
        overwrite: replace `output` if it exists.
        shard: (I, N) does job I of N, which reads every N-th file. Count I from 0 or from 1.
        client: a Dask client, or the address of a scheduler, whose workers read the files.
        progress: whether to show a progress bar. By default, only a terminal or a notebook has one.

        Returns the `Sums` of the events. Their method `report` gives the cumulants.

        >>> analysis = effcorr.Analysis.from_toml("analysis.toml")
        >>> analysis.run("events.root", output="mine.effcorr")
        <Sums of net-proton, proton, antiproton: 400,000 events, 1 file>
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

        A run on this skim gives the values, errors and counts of a run on `files`. You can also run
        another analysis on it, if its cuts are no looser. An analysis that needs more is refused.

        files: paths, patterns or URLs, as for `run`.
        output: the ROOT file to write.
        keep: further branches to store, or expressions such as "count(pt > 1)".
        overwrite: replace `output` if it exists. No ROOT file but a skim is ever replaced.
        threads, skip_bad_files, shard, client, progress: these are as for `run`.

        Returns a `Skim`, which tells what was kept. `run` takes it in place of a path.

        >>> analysis = effcorr.Analysis.from_toml("analysis.toml")
        >>> skim = analysis.skim("events.root", "skim.root")
        >>> analysis.run(skim)
        <Sums of net-proton, proton, antiproton: 400,000 events, 1 file>
        """
        written = write_skim(
            self._engines.for_skim(),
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
        """Analyse events that are in memory, as `run` does for files.

        events: an awkward record array, or a dict of arrays by branch name. Each array has one
            entry for each event, which is a number or a list of tracks. Nested fields have dotted
            names.
        threads: how many threads to use. By default, all the cores that the process may use.
        first_entry: if the events are a slice of a larger set, the position of the first one in
            that set. The subsamples then do not depend on how the set was sliced.

        Returns the `Sums` of the events.

        >>> analysis = effcorr.Analysis(track_cut="pt > 0.4", quantities={"net": "charge"})
        >>> analysis.fill({"pt": [[0.5, 0.2], [1.1]], "charge": [[1, -1], [1]]})
        <Sums of net: 2 events, 0 files>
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
        """Measure efficiency maps from a simulation, and write them where `run` finds them.

        One pass makes the maps for all variations and scans, of the tables that have the key
        `measure`.

        files: the simulation, as files for `run` or as arrays for `fill`.
        tables: the names of the tables to measure. By default, these are all that need generated
            particles or, if there are none, all conditional ones.
        output: a ROOT file to write in place of each table's own `file`. A shard needs one.
        resume: continue an interrupted measurement, and read only the files that the maps lack.
        threads, skip_bad_files, shard, client, progress: these are as for `run`.

        Returns the `Maps`, for you to look at. They are already saved.

        >>> effcorr.Analysis.from_toml("measured.toml").measure("simulation.root")
        <Maps of tpc: 200,000 events, 1 file>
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
        """Test on a simulation that the corrected cumulants agree with the generated ones.

        The analysis needs a [generated] section, and its maps must have been measured.

        files: the simulation, as files for `run` or as arrays for `fill`.
        output: a file in which to save the sums of the test. `Closure.load` reads it, or those of
            several shards together.
        threads, skip_bad_files, resume, overwrite, shard, client, progress: these are as for `run`.
        options: options of `Sums.report`, such as `estimator`, `classes` or `options_from`. The
            rows get a systematic uncertainty only if you ask for one here, whatever [report] says.

        Returns a `Closure`, which holds the verdict and both kinds of cumulants.

        >>> analysis = effcorr.Analysis.from_toml("measured.toml").nominal_only()
        >>> maps = analysis.measure("simulation.root")
        >>> analysis.closure("simulation.root")
        <Closure holds: 200,000 events, 1 file>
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
        """Compute the paper's q_(r,s) for each event, to check another program event by event.

        q_(r,s) is the sum of a^r / p^s over an event's tracks, where a is what a track adds to the
        quantity and p is its efficiency.

        events: arrays as for `fill`, or the name of a ROOT file.
        quantity: the name of a quantity. You may leave it out if there is only one. With two names,
            for the quantities x and y, the key (r, s, t) gives the sum of x^r y^s / p^t, up to the
            joint order.
        variation: the variation whose cuts and efficiencies to use.

        Returns a dict that has an array under each key (r, s), with one value for each event. An
        event that is cut has NaN.

        >>> analysis = effcorr.Analysis(quantities={"net": "charge"}, efficiency="0.5", order=2)
        >>> analysis.q_values({"charge": [[1, 1], [], [1, -1, 1]]})[1, 1].tolist()
        [4.0, 0.0, 2.0]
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
        """Draw an efficiency table, to see that effcorr reads it as you intend.

        path: a .png, .pdf or .svg file to write. Without it, the figure is not saved.
        table: the name of the table. You may leave it out if there is only one.
        variation: the variation whose table to draw.
        ranges: for some of the table's arguments, a range (low, high) to draw or one value to hold.
        value_range: the range of the vertical axis or of the colours. By default, it fits the
            values.
        labels: texts for "title", the table and its arguments. They add to those under [report].
        width: "single" or "double" for the columns of a journal, or a number of centimetres.

        Returns the matplotlib figure.

        >>> analysis = effcorr.Analysis.from_toml("analysis.toml")
        >>> figure = analysis.plot_table("efficiency.png", ranges={"charge": 1})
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

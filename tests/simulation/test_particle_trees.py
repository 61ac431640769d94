"""Generated particles as the rows of another tree, laid out as in ALICE's files."""

import awkward as ak
import numpy as np
import pytest
import uproot
from simulated import ANALYSIS, analysis_in, simulated
from support import column

from effcorr import AnalysisError
from effcorr.reading.sources.files import ParticleTable, open_file

ALICE = 'tree = "DF_*/collision"\n' + ANALYSIS.replace(
    '{ pt = "mc_pt", charge = "mc_q" }',
    '''{ pt = "mcparticle.pt", charge = "q" }
friends = ["label"]
track_table = { trees = ["mcparticle"], index = "mc", event_index = "label.mc" }

[track_table]
trees = ["track"]
index = "collision"''',
)


def write_folder(file, folder, events, labels, order=slice(None), baskets=1):
    """The particles of event k belong to the generated collision labels[k]. Data have none."""

    def tree(name, **columns):
        file.mktree(f"{folder}/{name}", {key: x.dtype for key, x in columns.items()})
        for part in zip(*(np.array_split(x, baskets) for x in columns.values()), strict=True):
            file[f"{folder}/{name}"].extend(dict(zip(columns, part, strict=True)))

    def flat(name):
        return ak.to_numpy(ak.flatten(events[name]))

    entries = np.arange(len(events["vz"]), dtype=np.int32)
    tree("collision", vz=events["vz"])
    tracks = {name: flat(name) for name in ("pt", "charge", "dca")}
    tree("track", collision=entries.repeat(ak.num(events["pt"])), **tracks)
    if labels is None:
        return
    tree("label", mc=labels)
    # The first particle's collision was not reconstructed.
    particles = {
        "mc": labels.repeat(ak.num(events["mc_pt"])),
        "pt": flat("mc_pt"),
        "q": flat("mc_q"),
    }
    lost = {"mc": np.int32(10**6), "pt": 1.0, "q": np.int8(1)}
    tree("mcparticle", **{key: np.append(lost[key], x)[order] for key, x in particles.items()})


def test_they_give_the_maps_and_the_truth_that_lists_do(tmp_path):
    rng, parts = np.random.default_rng(0), [simulated(seed, 400) for seed in (1, 2)]
    with uproot.recreate(tmp_path / "AO2D.root") as file:
        write_folder(file, "DF_1", parts[0], 2 * np.arange(400, dtype=np.int32))
        order = rng.permutation(ak.count(parts[1]["mc_pt"]) + 1)
        write_folder(file, "DF_2", parts[1], rng.permutation(400).astype(np.int32), order)
        file.mktree("DF_3/collision", {"vz": np.float64})
    lists = {name: ak.concatenate([part[name] for part in parts]) for name in parts[0]}
    of_lists, of_rows = analysis_in(tmp_path), analysis_in(tmp_path, ALICE)
    expected = of_lists.measure(lists).arrays()[1:], of_lists.closure(lists)

    np.testing.assert_array_equal(of_rows.measure(tmp_path / "AO2D.root").arrays()[1:], expected[0])
    closure = of_rows.closure(tmp_path / "AO2D.root")
    for key in ("value", "generated"):
        assert column(closure, key, variation="tight") == pytest.approx(
            column(expected[1], key, variation="tight")
        )
    with uproot.recreate(data := tmp_path / "data.root") as file:
        write_folder(file, "DF_1", parts[0], None)
    assert of_rows.run(data).report().rows(), "a run needs neither tree"
    with pytest.raises(AnalysisError, match=r"Only \[generated\] needs 'label'"):
        of_rows.measure(data)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_small_ranges_shared_collisions_and_events_without_one(tmp_path, is_shuffled):
    rng, events = np.random.default_rng(1), simulated(3, 200)
    labels = np.sort(rng.integers(-1, 150, 200)).astype(np.int32)
    order = rng.permutation(ak.count(events["mc_pt"]) + 1) if is_shuffled else slice(None)
    with uproot.recreate(path := tmp_path / "a.root") as file:
        write_folder(file, "DF_1", events, labels, order, baskets=7)
    with uproot.open(path) as file:
        rows = file["DF_1/mcparticle"].arrays(library="np")
    table = ParticleTable(("mcparticle",), "mc", "label.mc", ["pt"])
    request = {"branches": ["vz", "pt"], "friends": ["label"], "chunk_bytes": 500}
    with open_file(str(path), tree="DF_1/collision", particles=table, **request) as opened:
        (source,), found = opened.sources, []
        assert len(source.ranges) > 2
        for limits in source.ranges:
            pt = source.read(*limits)["pt"]
            found += [x.tolist() for x in np.split(pt.values, pt.offsets[1:-1])]
        (evidence,) = source.diagnostics().values()
    assert found == [rows["pt"][(rows["mc"] == k) & (k >= 0)].tolist() for k in labels]
    assert evidence.times == (labels >= 0).sum() - len(set(labels) - {-1})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ((', event_index = "label.mc"', ""), "name the events' own such number as event_index"),
        (('pt = "mcparticle.pt", charge = "q"', ""), r"as in mcparticle\.pt"),
        (('["mcparticle"]', '["absent"]'), r"Only \[generated\] needs 'absent'"),
        (('"label.mc"', '"dca"'), "a branch of the tracks"),
        (('index = "mc"', 'index = "pt"'), "one integer in each row"),
    ],
)
def test_mistakes(tmp_path, changes, message):
    with uproot.recreate(tmp_path / "a.root") as file:
        write_folder(file, "DF_1", simulated(1, 50), np.arange(50, dtype=np.int32))
    with pytest.raises(AnalysisError, match=message):
        analysis_in(tmp_path, ALICE, *changes).measure(tmp_path / "a.root")

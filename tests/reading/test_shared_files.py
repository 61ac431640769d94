"""The reference files, against real ROOT and against uproot."""

import awkward as ak
import numpy as np
import pytest
import uproot

from effcorr import Analysis
from effcorr.errors import AnalysisError, BadFileError
from effcorr.reading.sources.contents import list_trees

# From ROOT 6.40 (TTree::Draw, RNTupleReader). For each branch: how many numbers it holds, the sum
# of their entry numbers, and the sum of the k-th number times k.
FROM_ROOT = {
    "public/uproot-HZZ.root": {
        "Muon_Px": (3825, 4619892, -5092689.5232297145),
        "Muon_Charge": (3825, 4619892, -117281.0),
        "NMuon": (2421, 2929410, 4623717.0),
        "Jet_ID": (2773, 3294613, 3769302.0),
    },
    "public/uproot-HZZ-objects.root": {
        "muonp4.fP.fX": (3825, 4619892, -5092689.5232297145),
        "muonq": (3825, 4619892, -117281.0),
        "jetid": (2773, 3294613, 3769302.0),
        "MET.fX": (2421, 2929410, 63115.27132166736),
    },
    "public/uproot-issue327.root": {
        "fTracks.fP": (4263, 201321, 15559439.670758903),
        "fTracks.fCharge": (1421, 67107, 65303.0),
        "fVtx": (294, 14259, 6450.4975789785385),
        "fBits": (98, 4753, 244158824448.0),
        "fRunNo": (98, 4753, 1198167894.0),
    },
    "public/nanoAOD_2015_CMS_Open_Data_ttbar.root": {
        "Muon_pt": (41, 4406, 31778.004819869995),
        "Jet_eta": (537, 54728, 10178.701535701752),
        "GenPart_pdgId": (4639, 466077, 90926516.0),
        "Electron_convVeto": (69, 5884, 2268.0),
    },
    "public/uproot-issue-172.root": {
        "rec_part_px": (355, 1526, -517.380349723855),
        "rec_part_charge": (355, 1526, -348.0),
    },
    "public/uproot-mc10events.root": {
        "GenParticle.pdgId": (552, 2458, 164134.0),
        "GenParticle.pt": (552, 2458, 14387338.676464206),
    },
    "public/tree_cycles_hist.root": {
        "Jet_pt": (4, 6, 220.9853916168213),
    },
    "synthetic/fixed.root": {
        "pt": (32, 48, 305.20553383231163),
        "n": (4, 6, 26.0),
        "q": (32, 48, 12.0),
        "ptf16": (12, 14, 67.14642333984375),
        "ptd32r": (12, 14, 67.11669921875),
        "sf16r": (4, 6, 25.99609375),
        "ev.mult": (4, 6, 26.0),
        "ev.vz": (4, 6, 10.0),
    },
    "synthetic/picoDst.root": {
        "Track.mPMomentumX": (5918, 594457, 159110.56237493127),
        "Track.mNHitsFit": (5918, 594457, 97569207.0),
        "Event.mTriggerIds": (200, 19900, 12864020100.0),
        "Track.mDedx": (5918, 594457, 52750836.103759766),
        "Event.mPrimaryVertexZ": (200, 19900, -16931.37540666014),
        "BTofPidTraits.mBTofBeta": (2959, 297379, 61688467828.0),
    },
    "public/Run2012BC_DoubleMuParked_Muons_1000evts_rntuple_v1-0-0-0.root": {
        "Muon_pt": (2372, 1196126, 55208623.377445936),
        "Muon_charge": (2372, 1196126, 45586.0),
    },
}


@pytest.mark.parametrize("name", FROM_ROOT)
def test_values_are_what_root_reads(shared, read, name):
    arrays = read(shared / "files" / name, *FROM_ROOT[name], chunk_bytes=10_000)
    for branch, (count, entry_sum, weighted_sum) in FROM_ROOT[name].items():
        values = ak.to_numpy(ak.ravel(arrays[branch])).astype(float)
        sizes = [np.size(entry) for entry in arrays[branch].tolist()]
        assert (len(values), np.arange(len(sizes)) @ sizes) == (count, entry_sum), branch
        assert values @ np.arange(1, count + 1) == pytest.approx(weighted_sum, rel=1e-12), branch


@pytest.mark.parametrize("name", [name for name in FROM_ROOT if name.startswith("public")])
def test_every_plain_branch_agrees_with_uproot(shared, read, name):
    path = shared / "files" / name
    (listed,) = list_trees(str(path))
    with uproot.open(path) as file:
        tree = file[listed.path]
        known = set(tree.keys(full_paths=False))
        # In trees of many hundreds of branches, a sample still meets every type.
        names = [branch.name for branch in listed.branches if branch.name in known]
        names = names[:: 1 + len(names) // 100]
        assert names
        for branch, array in read(path, *names).items():
            assert ak.array_equal(array, tree[branch].array(), equal_nan=True), branch


@pytest.mark.parametrize(
    ("name", "branch"),
    [("uproot-empty", "x"), ("nano_dy_empty", "Muon_pt"), ("nano_dy_empty_rntuple", "Muon_pt")],
)
def test_empty_trees_have_no_events(shared, read, name, branch):
    assert len(read(shared / f"files/public/{name}.root", branch)[branch]) == 0


def test_only_the_newest_cycle_counts(shared, read):
    assert len(read(shared / "files/public/tree_cycles_hist.root", "Jet_pt")["Jet_pt"]) == 6


def test_a_branch_that_was_never_filled_is_refused(shared, read):
    with pytest.raises(AnalysisError, match=r"fTPCPt.*0 entries, and its tree has 98"):
        read(shared / "files/public/uproot-issue327.root", "fTracks.fTPCPt")


def test_members_of_a_split_object_may_carry_its_name(shared, read):
    names = ["runNum", "Info.runNum", "Info/runNum"]
    first, *others = read(shared / "files/public/uproot-mc10events.root", *names).values()
    assert len(first) == 10
    assert all(ak.array_equal(first, other) for other in others)


def test_a_file_of_maps_holds_no_tree(shared, read):
    with pytest.raises(BadFileError, match="holds no tree"):
        read(shared / "files/synthetic/effmaps.root")


@pytest.mark.parametrize(
    ("case", "inputs", "events", "mean"),
    [
        ("unsplit-version-1", "data.root", 50, 124.5),
        ("class-differs-by-file", "order?.root", 200, 2),
        ("tvector3-in-tracks", "data.root", 100, 1),
        ("memberwise-tobject", "data.root", 10, 4),
        ("branch-booked-twice", "data.root", 4, 1),
        ("written-by-uproot3", "data.root", 4, 2),
        ("circular-tree", "data.root", 93, 189 / 93),
        ("zip-member", "archive.zip#inner.root", 200, 1.775),
        ("old-compression", "data.root", 500, 2),
    ],
)
@pytest.mark.filterwarnings("ignore::effcorr.errors.EffcorrWarning")
def test_inputs_that_once_went_wrong(shared, case, inputs, events, mean):
    folder = shared / "faults" / case
    first = Analysis.from_toml(folder / "analysis.toml").run(folder / inputs).report().rows()[0]
    assert (first["events"], first["value"]) == (events, pytest.approx(mean, rel=1e-12))


def test_the_branch_that_uproot_misreads(shared, read):
    name = "_Generation_Parameters.m_payload.m_payloadVec.m_start"
    found = read(shared / "faults/undecodable-branch/data.root", name, tree="MetaData")
    assert found[name].tolist() == [[1331439861760000]]  # as TTree::Draw gives it

"""Each format gives the particles that were written."""

import gzip
import math

import model_files as written
import pytest
from model_files import WRITERS, branches_of, random_events, whole

import effcorr
from effcorr.models import conversion, text_file

EVENTS = random_events([3, 0, 12, 1, 0])


@pytest.fixture
def convert(tmp_path):
    def convert(text):
        model, output = tmp_path / "model", tmp_path / "model.root"
        model.write_bytes(text if isinstance(text, bytes) else text.encode())
        convert.result = effcorr.to_root(model, output, overwrite=True)
        return branches_of(output)

    return convert


def assert_holds(tree, events):
    assert tree["n_particles"] == [len(event) for event in events]
    for name in ("pdg", "charge", "px", "py", "pz", "mass", "energy"):
        tolerance = 1e-6 if name == "energy" else 1e-15  # AMPT's energy is computed
        for found, event in zip(tree[name], events, strict=True):
            assert found == pytest.approx([getattr(p, name) for p in event], abs=tolerance), name


SAVED_AS = {
    "plain": str.encode,
    "gzipped": lambda text: gzip.compress(text.encode()),
    "by Windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "without the last newline": lambda text: text[:-1].encode(),
}


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", WRITERS)
def test_the_last_step_of_every_event_is_kept(convert, name, saved):
    tree = convert(SAVED_AS[saved](whole(WRITERS[name](EVENTS))))
    assert_holds(tree, EVENTS)
    assert tree["impact_parameter"] == [0.5, 1.5, 2.5, 3.5, 4.5]
    assert tree.get("participants") == (None if name in ("oscar", "urqmd") else [90] * 5)
    assert tree.get("weight") == ([2.5] * 5 if "hepmc" in name else None)


@pytest.mark.parametrize("name", WRITERS)
def test_tiny_buffers_and_batches_change_nothing(convert, monkeypatch, name):
    monkeypatch.setattr(text_file, "BUFFER_BYTES", 7)
    monkeypatch.setattr(conversion, "BATCH_PARTICLES", 2)
    assert_holds(convert(whole(WRITERS[name](EVENTS))), EVENTS)


@pytest.mark.parametrize("name", WRITERS)
def test_files_joined_with_cat(convert, name):
    assert_holds(convert(2 * whole(WRITERS[name](EVENTS))), 2 * EVENTS)


@pytest.mark.parametrize("file", [13, 14])
@pytest.mark.parametrize(("version", "name"), [(20030, "2.3"), (30400, "3.4"), (40000, "4.0")])
def test_versions_of_urqmd(convert, version, name, file):
    tree = convert(whole(written.urqmd(EVENTS, version, file)))
    assert_holds(tree, EVENTS)
    assert convert.result.files[0].format == f"UrQMD {name} f{file}"
    assert tree.get("participants") == ([312] * 5 if name == "4.0" else None)


@pytest.mark.parametrize(("types_of", "ending"), [(30400, "types of 3.4"), (40000, "3.5 f14")])
def test_hyperons_show_the_numbering_of_other_versions(convert, types_of, ending):
    assert_holds(convert(whole(written.urqmd(EVENTS, 30500, types_of=types_of))), EVENTS)
    assert convert.result.files[0].format.endswith(ending)


def test_spectators_nuclei_and_pythia_particles_of_urqmd(convert):
    def row(*kind, momentum=(2, 0.1, 0.2, 0.3), collisions=1):
        return written.urqmd_row(momentum, 1, *kind, collisions, (9, 9, 9, 9, 3, 0.4, 0.5, 0.6))

    rows = [
        row(1, 1, 1, collisions=0),
        row(1, -1, 0),
        row(101, 0, 0, collisions=0),
        row(-200, 0, -1, momentum=(0, 0, 0, 0)),
        row(-5122, 0, -1),
    ]
    tree = convert(written.urqmd_header(40000, 13) + written.urqmd_step(rows))
    assert tree["pdg"] == [[2212, 2112, 111, -1000010020, -4122]]
    assert tree["spectator"] == [[True, False, False, False, False]]
    assert tree["px"] == [[0.1, 0.1, 0.1, 0.4, 0.1]]


def test_particles_without_a_code_keep_their_charges(convert):
    kinds = [(12, 1, 1), (12, -1, 0), (-16, -1, -1), (222, 0, 0)]
    rows = [written.urqmd_row((2, 0, 0, 1), 1.9, *kind) for kind in kinds]
    with pytest.warns(effcorr.EffcorrWarning, match=r"4 particles .* 2 × N\(1990\) \(ityp 12\)"):
        tree = convert(written.urqmd_header() + written.urqmd_step(rows))
    assert tree["pdg"] == [[0, 0, 0, 0]]
    assert tree["charge"] == [[1, 0, -1, 0]]
    assert tree["baryon_number"][0] == pytest.approx([1, 1, -1, math.nan], nan_ok=True)
    assert convert.result.without_pdg_code == {
        "N(1990) (ityp 12)": 2,
        "anti-N(2250) (ityp -16)": 1,
        "ityp 222": 1,
    }


def test_each_ensemble_is_an_event(convert):
    first, second = "0 ensemble 0", "0 ensemble 1"
    text = [
        written.OSCAR_HEADER,
        *(written.oscar_block(label, written.EARLIER_STEP) for label in (first, second)),
        written.oscar_block(first, EVENTS[0]) + written.oscar_end(first, 1),
        written.oscar_block(second, EVENTS[2]) + written.oscar_end(second, 1),
        written.oscar_end("1 ensemble 0", 20, "no"),  # as "Only_Final: IfNotEmpty" writes it
    ]
    tree = convert("".join(text))
    assert_holds(tree, [EVENTS[0], EVENTS[2], []])
    assert tree["interacted"] == [True, True, False]
    assert "spectator" not in tree


def test_oscar_columns_are_found_by_name(convert):
    tree = convert(
        "#!ASCII particle_lists ncoll pdg pz py px p0 mass form_time\n# event 0 out 3\n"
        "0 2112 3 2 1 4 0.9 nan\n2 2212 3 2 1 4 0.9 1\n0 1000020040 3 2 1 4 0.9 1\n# event 0 end\n"
    )
    assert (tree["px"], tree["pz"]) == ([[1, 1, 1]], [[3, 3, 3]])
    assert (tree["charge"], tree["baryon_number"]) == ([[0, 1, 2]], [[1, 1, 4]])
    assert tree["spectator"] == [[True, False, False]]


def test_wide_numbers_and_deuterons_of_ampt(convert):
    tree = convert(
        written.ampt_header(4)
        + "  2212    0.000    0.000-13499.9998  0.940 ******** ********     0.20     0.20\n"
        + "  22121234.5671234.56713499.9998  0.94012345.6712345.67********    0.20\n"
        + "   211   -1.000-234.500      1.0000  0.140****************    0.20     0.20\n"
        + "   -42    0.100    0.000      1.0000  1.876     1.00     1.00     0.20     0.20\n"
    )
    assert tree["pdg"] == [[2212, 2212, 211, -1000010020]]
    assert tree["py"] == [[0, 1234.567, -234.5, 0]]
    assert tree["pz"] == [[-13499.9998, 13499.9998, 1, 1]]
    assert tree["spectator"] == [[True, False, False, False]]


def test_hepmc_event_without_any_particle_does_not_end_the_file(convert):
    start, events, end = written.hepmc3(EVENTS[:1])
    tree = convert(start + "E 7 0 0\nU GEV MM\nW 1\n" + events[0] + end)
    assert_holds(tree, [[], EVENTS[0]])


@pytest.mark.parametrize("version", ["hepmc2", "hepmc3"])
def test_what_pyhepmc_writes(convert, tmp_path, version):
    import pyhepmc

    event, vertex = pyhepmc.GenEvent(pyhepmc.Units.MEV, pyhepmc.Units.MM), pyhepmc.GenVertex()
    for sign in (1, -1):
        vertex.add_particle_in(pyhepmc.GenParticle((0, 0, sign * 4000, 5000), 2212, 4))
    vertex.add_particle_out(pyhepmc.GenParticle((300, 0, 0, 500), -321, 1))
    event.add_vertex(vertex)
    event.heavy_ion = ions = pyhepmc.GenHeavyIon()
    ions.impact_parameter, ions.Npart_proj, ions.Npart_targ = 3.5, 10, 12
    with pyhepmc.open(tmp_path / "written", "w", format=version) as file:
        file.write(event)
    tree = convert((tmp_path / "written").read_bytes())
    assert_holds(tree, [[written.Particle(-321, -1, 0.3, 0, 0, 0.4)]])
    assert (tree["impact_parameter"], tree["participants"]) == ([3.5], [22])


def test_real_urqmd_file_conserves_its_charges(convert, shared):
    with pytest.warns(effcorr.EffcorrWarning, match="2 particles have no valid PDG code"):
        tree = convert((shared / "files/models/urqmd.f14").read_bytes())
    sums = [sum(tree[name][0]) for name in ("baryon_number", "charge", "strangeness")]
    assert sums == [416, 164, 0]


@pytest.mark.parametrize(
    ("name", "counts"), [("smash.oscar", [32] * 5), ("ampt.dat", [7709]), ("sibyll.hepmc", [16])]
)
def test_real_files(convert, shared, name, counts):
    assert convert((shared / "files/models" / name).read_bytes())["n_particles"] == counts


@pytest.mark.parametrize("name", WRITERS)
def test_runs_of_like_lines_give_what_single_lines_give(convert, monkeypatch, name):
    text = whole(WRITERS[name](EVENTS))
    in_runs = convert(text)
    monkeypatch.setattr(text_file.TextFile, "take_lines", lambda *_: b"")
    assert convert(text) == in_runs

"""A truncated or garbled file is an error that names its line, and leaves no output."""

import gzip
import itertools
import sys

import model_files as written
import pytest
from model_files import WRITERS, branches_of, random_events, whole

import effcorr
from effcorr.models.conversion import opened_model
from effcorr.models.text_file import TruncatedFileError

EVENTS = random_events([2, 3])


def refusal(tmp_path, text, **options):
    model = tmp_path / "model.txt"
    model.write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(effcorr.BadFileError) as caught:
        effcorr.to_root(model, tmp_path / "model.root", **options)
    assert list(tmp_path.iterdir()) == [model]
    return str(caught.value)


def read_until_cut(path):
    events = []
    try:
        with opened_model(path, keep_complete=True) as (_, reader):
            events.extend(event.rows.tolist() for event in reader.events())
    except TruncatedFileError:
        return events, True
    return events, False


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_at_any_byte_keeps_exactly_the_complete_events(tmp_path, name):
    start, texts, _ = parts = WRITERS[name](EVENTS)
    model, text = tmp_path / "model.txt", whole(parts)
    model.write_text(text)
    expected, _ = read_until_cut(model)
    ends = list(itertools.accumulate(map(len, texts), initial=len(start)))[1:]
    for size in range(ends[0], len(text) - 1):
        model.write_text(text[:size])
        events, is_truncated = read_until_cut(model)
        # Only HepMC cannot tell that a line which lacks just its newline is whole.
        complete = sum(end <= size + ("hepmc" not in name) for end in ends)
        assert events == expected[:complete], size
        assert is_truncated == ("hepmc" in name or size != ends[0]), size


@pytest.mark.parametrize("is_gzipped", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_the_complete_events_are_offered_and_kept(tmp_path, name, is_gzipped):
    start, texts, _ = WRITERS[name](EVENTS)
    text = (start + texts[0] + texts[1][:-20]).encode()
    last_line = text.count(b"\n") + 1
    text = gzip.compress(text)[:-8] if is_gzipped else text
    message = refusal(tmp_path, text)
    assert f"model.txt is truncated at line {last_line}:" in message
    assert "--keep-complete" in message
    with pytest.warns(effcorr.EffcorrWarning, match="Its 1 complete event is kept"):
        result = effcorr.to_root(tmp_path / "model.txt", tmp_path / "m.root", keep_complete=True)
    assert result.files[0].is_truncated
    assert branches_of(tmp_path / "m.root")["pdg"] == [[p.pdg for p in EVENTS[0]]]


def test_gzip_stream_that_ends_between_events_is_truncated(tmp_path):
    text = gzip.compress(whole(written.ampt(EVENTS)).encode())
    assert "gzip stream has no end" in refusal(tmp_path, text[:-8])
    assert "gzip stream is damaged" in refusal(tmp_path, text[:-8] + bytes(8), keep_complete=True)


@pytest.mark.parametrize("wrong", ["abc", "1.2.3", "", "1 2", "nan", "*****", "1e", "0,5", "\0"])
@pytest.mark.parametrize("name", WRITERS)
def test_garbled_momentum_names_its_line(tmp_path, name, wrong):
    lines = whole(WRITERS[name](EVENTS)).split("\n")
    row = len(lines) - (3 if name in ("urqmd", "ampt") else 4)
    fields = lines[row].split()
    fields[{"oscar": 6, "urqmd": 5, "ampt": 1, "hepmc3": 4, "hepmc2": 3}[name]] = wrong
    lines[row] = " ".join(fields)
    message = refusal(tmp_path, "\n".join(lines), keep_complete=True)
    assert f"model.txt, line {row + 1}: " in message


@pytest.mark.parametrize("copies", [0, 2])
@pytest.mark.parametrize("name", WRITERS)
def test_lost_or_doubled_particle_line(tmp_path, name, copies):
    start, (first, second), end = WRITERS[name](EVENTS)
    lines = first.splitlines(keepends=True)
    lines[-2] *= copies
    text = start + "".join(lines) + second + end
    assert "model.txt, line " in refusal(tmp_path, text, keep_complete=True)


OSCAR, URQMD = whole(written.oscar(EVENTS)), whole(written.urqmd(EVENTS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("pt,eta\n1,2\n", "line 1: no format that effcorr converts starts with 'pt,eta'"),
        (written.OSCAR_HEADER, "before its first event"),
        (OSCAR.replace("particle_lists", "full_event_history"), "only the particle_lists"),
        (OSCAR.replace(" p0 ", " E "), "does not name the columns p0"),
        (OSCAR.replace("GeV", "MeV"), "line 2: the unit of px is not GeV"),
        (OSCAR.replace(written.oscar_end(0, 0.5), ""), "line 7: the event of this block has no"),
        (OSCAR.replace("0.500", "0.5x0"), "line 10: expected the line that opens or closes"),
        (OSCAR.replace("out 2", "out 99999999999"), "cannot have 99,999,999,999 particles"),
        (URQMD.replace("output_file  14", "output_file  16"), "Only 13 and 14"),
        (URQMD.replace("  1.50", "  1.x0"), "the impact parameter is not a number"),
        (
            written.urqmd_header()
            + written.urqmd_step([written.urqmd_row((1, 0, 0, 0), 1, 1, 1, 0)]),
            "line 18: UrQMD has no particle with ityp 1, 2i3 1 and charge 0",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_other_refusals(tmp_path, text, message):
    assert message in refusal(tmp_path, text)


def test_hepmc_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhepmc", None)
    (tmp_path / "model").write_text(whole(written.hepmc3(EVENTS)))
    with pytest.raises(effcorr.EffcorrError, match=r"\[hepmc\]"):
        effcorr.to_root(tmp_path / "model", tmp_path / "model.root")


def test_a_first_event_of_urqmd_that_stops_before_the_others_is_refused(tmp_path):
    events = (written.urqmd_header() + written.urqmd_step([], time) for time in (100, 100, 200))
    message = refusal(tmp_path, "".join(events).encode())
    assert "reaches 200 fm/c, but the one before it stops at 100 of 200" in message

"""Reading over HTTP, from a server on loopback that can be made to fail."""

import pytest
from servers import serving

import effcorr
from effcorr.batch import retries


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(retries, "PAUSES", (0,) * len(retries.PAUSES))


def rows(sums):
    return sums.report(errors="subsample").rows()


@pytest.mark.parametrize("fault", ["status", "cut"])
def test_a_fault_at_any_request_is_ridden_out(analysis, folder, fault):
    expected = rows(analysis.run("f0.root"))
    with serving(folder) as server:
        assert rows(analysis.run(f"{server.url}/f0.root:events")) == expected
        for failing in range(len(server.requests)):
            server.requests.clear()
            server.fault = lambda number, failing=failing: (
                fault if 0 <= number - failing < 2 else None
            )
            assert rows(analysis.run(f"{server.url}/f0.root")) == expected


def test_a_lasting_fault_and_an_absent_file_are_bad_files(analysis, folder):
    with serving(folder) as server:
        with pytest.raises(effcorr.BadFileError, match=r"none\.root.*no such file"):
            analysis.run(f"{server.url}/none.root")
        assert len(server.requests) <= 2
        server.fault = lambda number: "status"
        sums = analysis.run([f"{server.url}/f0.root", "f1.root"], skip_bad_files=True)
    assert "503" in sums.skipped_files[f"{server.url}/f0.root"]


def test_a_url_and_a_path_of_one_file_overlap(analysis, folder):
    with serving(folder) as server, pytest.raises(effcorr.SumsError, match="twice"):
        analysis.run(["f0.root", f"{server.url}/f0.root"])


def test_a_pattern_in_a_url(analysis, folder, whole):
    assert rows(analysis.run(f"{folder.as_uri()}/f*.root")) == whole
    with pytest.raises(effcorr.EffcorrError, match="No file matches"):
        analysis.run(f"{folder.as_uri()}/g*.root")

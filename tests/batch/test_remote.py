"""Reading over HTTP, from a server on loopback that can be made to fail."""

import sys
import zipfile

import fsspec
import pytest
from servers import serving

import effcorr
from effcorr.batch import retries
from effcorr.reading.container import storage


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


@pytest.mark.parametrize(
    ("fault", "words", "is_retried"),
    [
        ("forbidden", "refuses access", False),
        ("whole", "only whole files", True),
        ("stall", "does not answer", True),
    ],
)
def test_a_server_of_no_use_is_described(analysis, folder, monkeypatch, fault, words, is_retried):
    if fault == "stall":
        monkeypatch.setattr(storage, "STALL_SECONDS", 0.02)
    with serving(folder) as server:
        server.fault = lambda number: fault
        with pytest.raises(effcorr.BadFileError, match=words):
            analysis.run(f"{server.url}/f0.root")
    assert (len(server.requests) > 2) == is_retried


@pytest.mark.parametrize(("variable", "seconds"), [("", 180), ("900", 900)])
def test_xrootd_has_a_time_limit_and_a_retry_opens_the_file_anew(
    analysis, folder, monkeypatch, variable, seconds
):
    data, limits = (folder / "f0.root").read_bytes(), set()

    class XRootD(fsspec.AbstractFileSystem):
        """As fsspec-xrootd, it keeps the handle of a file even after that has failed."""

        protocol, cachable, is_broken = "root", False, True

        def size(self, path):
            limits.add(
                (self.storage_options["timeout"], self.storage_options["filehandle_cache_ttl"])
            )
            return len(data)

        def cat_ranges(self, paths, starts, ends):
            if XRootD.is_broken:
                raise OSError("File did not vector_read properly: [ERROR] Operation expired")
            return [data[start:end] for start, end in zip(starts, ends, strict=True)]

        def invalidate_cache(self, path=None):
            XRootD.is_broken = False

    monkeypatch.setitem(sys.modules, "fsspec_xrootd", fsspec)
    monkeypatch.setitem(sys.modules["fsspec.registry"]._registry, "root", XRootD)
    monkeypatch.setenv("XRD_REQUESTTIMEOUT", variable)
    assert rows(analysis.run("root://127.0.0.1//f0.root")) == rows(analysis.run("f0.root"))
    assert limits == {(seconds, seconds)}


def test_credentials_reach_the_server_but_no_output(cli, folder, whole):
    (folder / "junk.root").write_text("junk")
    with serving(folder) as server:
        host = server.url.removeprefix("http://")

        def run(secret, *names):
            urls = [
                f"http://me:{secret}@{host}/{name}.root?v=1&authz=zteos64:{secret}"
                for name in names
            ]
            flags = ("-o", "out", "--resume", "--skip-bad-files")
            return cli("run", "a.toml", *urls, *flags).output, urls[0]

        shown, url = run("SECRET1", "f0", "f1", "junk", "absent")
        shown += cli("inspect", url).output + cli("check", "a.toml", f"{url}:events").output
        server.fault = lambda number: "status"
        shown += run("SECRET2", "f2")[0]
        with zipfile.ZipFile("out") as archive:
            shown += archive.read("header.json").decode()
        server.fault = lambda number: None
        run("SECRET3", *(f"f{k}" for k in range(6)))
    assert "/f0.root?v=1&authz=zteos64:SECRET1" in server.requests
    assert "junk.root?v=1&authz=hidden" in shown
    assert "SECRET" not in shown
    assert "Error" not in shown
    assert len(effcorr.load("out").skipped_files) == 2
    with pytest.warns(effcorr.EffcorrWarning, match="Skipped"):
        assert rows(effcorr.load("out")) == whole

"""Toy files for the tests of skims, and the comparison of runs on a skim and on its source."""

import uuid
import warnings

import awkward as ak
import numpy as np
import uproot

import effcorr


def detector_events(seed, events=150):
    """Tracks with an index into a second list, as a TOF has it. Some values sit on the cuts."""
    rng = np.random.default_rng(seed)
    tracks, hits = rng.poisson(8, events), rng.poisson(4, events)
    total = tracks.sum()
    pt = rng.integers(0, 17, total) / 8
    dca = np.where(rng.random(total) < 0.1, np.nan, rng.integers(0, 12, total) / 4)
    per_track = {
        "pt": pt.astype(np.float32),
        "eta": (rng.integers(-6, 7, total) / 4).astype(np.float32),
        "dca": dca,
        "charge": rng.choice([-1, 0, 1, 1], total).astype(np.int8),
        "pdg": rng.choice([211, -211, 2212, -2212, 321, 22, 77], total).astype(np.int32),
        "flags": rng.integers(0, 16, total).astype(np.uint64) + np.uint64(2**63),
        "tof": rng.integers(-1, 5, total).astype(np.int16),
    }
    return {
        "vz": rng.integers(-8, 9, events).astype(np.float32),
        "run": rng.integers(100, 130, events).astype(np.int32),
        **{name: ak.unflatten(values, tracks) for name, values in per_track.items()},
        "beta": ak.unflatten(rng.integers(0, 10, hits.sum()).astype(np.uint16), hits),
    }


def write_trees(path, trees, seed=1):
    """Write trees, each given as a dict of arrays. The seed fixes the UUID, and so `random()`."""
    fixed = {"uuid_function": lambda: uuid.UUID(int=seed)}
    with path.open("w+b") as stream, uproot.recreate(stream, **fixed) as file:
        for name, arrays in trees.items():
            file.mktree(name, {key: ak.type(x).content for key, x in arrays.items()})
            file[name].extend(arrays)
    return path


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", effcorr.EffcorrWarning)
        return function(*arguments, **options)


def assert_same_sums(found, expected):
    """The same counts and warnings, and in each fine bin and subsample the same sums."""
    found, expected = found.totals, expected.totals
    assert found.counters == expected.counters
    assert found.diagnostics == expected.diagnostics
    assert sorted(found.tally.keys) == sorted(expected.tally.keys)
    sums = [each.tally.sums[np.argsort(each.tally.keys)] for each in (found, expected)]
    origins = [each.tally.origins[np.argsort(each.tally.keys)] for each in (found, expected)]
    if np.array_equal(*origins):
        np.testing.assert_allclose(*sums, rtol=1e-9, atol=1e-9)
    else:  # the sums are taken about other points
        rows = [quietly(effcorr.Sums(each).report).rows() for each in (found, expected)]
        for key in ("value", "error", "uncorrected", "events"):
            values = [np.array([row[key] for row in each], dtype=float) for each in rows]
            is_moment = [row["observable"] in ("C1", "C2") for row in rows[0]]
            np.testing.assert_allclose(*(x[is_moment] for x in values), rtol=1e-7, atol=1e-6)


def skim_and_compare(keys, files, output, later=None, **options):
    """Skim for one analysis, and check that it, or a `later` one, gets the original's sums."""
    skim = quietly(effcorr.Analysis(**keys).skim, files, output, threads=1, **options)
    analysis = effcorr.Analysis(**keys | (later or {}))
    expected = analysis.run(files, threads=1)
    assert expected.totals.counters["nominal"]["tracks_used"] > 0
    assert_same_sums(analysis.run(skim, threads=1), expected)
    return skim

"""Writes a first analysis file from what a ROOT file's names suggest."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from effcorr.batch.inputs import Input
from effcorr.errors import EffcorrError
from effcorr.inspection.files.guesses import Guess, best_guess
from effcorr.inspection.files.tree_groups import TreeGroup, tree_groups
from effcorr.inspection.spelling import toml_string

_HEADER = """\
# A starting point, made from the names of the branches alone. Verify each GUESS, fill in each
# MISSING, and try the result with `effcorr check`.
"""
_TEMPLATES = """
# [tables.tpc]
# file = "maps.root"
# object = "efficiency"  # `effcorr inspect maps.root` lists the objects and their axes

# [centrality]
# by = "refmult"
# classes = { central = [300, inf], peripheral = [0, 300] }
"""


def write_starter(item: Input, path: Path) -> None:
    text = starter_text(item)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise EffcorrError(f"{path} exists, and is left as it is. Choose another name.") from None
    except OSError as error:
        raise EffcorrError(f"Cannot write {path}: {error.strerror or error}.") from error


def starter_text(item: Input) -> str:
    everything = tree_groups(Input(item.location))
    if not everything:
        raise EffcorrError(f"{Input(item.location)} holds no tree to write an analysis for.")
    candidates = everything
    if item.tree:
        candidates = tree_groups(item)
        # The named trees may have a narrower pattern than their siblings in other folders.
        everything = tree_groups(Input(item.location, f"{candidates[0].folder}/*"))
    guess = best_guess(candidates, everything)
    is_choice = len(candidates) > 1 or guess.events.size > 1
    lines = [
        _HEADER,
        _setting("tree", guess.events.pattern, "GUESS: the tree of the events" * is_choice),
        "order = 4",
        *_track_count(guess),
        *_track_cut(guess),
        _setting("efficiency", "1", 'MISSING: nothing is corrected yet. For instance "tpc(pt)"'),
        *_defines(guess),
        "\n[quantities]",
        _quantity(guess),
        *_track_table(guess, everything),
        _TEMPLATES,
    ]
    return "\n".join(lines)


def _setting(key: str, value: str, comment: str = "") -> str:
    return f"{key} = {toml_string(value)}" + f"  # {comment}" * bool(comment)


def _track_count(guess: Guess) -> Iterator[str]:
    meaning = f"how many of the {guess.slots} slots are in use"
    if guess.counter:
        yield _setting("track_count", guess.counter, f"GUESS: {meaning}")
    elif guess.slots:  # to take all slots would count stale values, so a run must stop here
        yield "# " + _setting("track_count", "n", f"MISSING: {meaning}")


def _track_cut(guess: Guess) -> Iterator[str]:
    terms = ["pt != 0"] if guess.pt else []
    comment = "GUESS: put your acceptance here"
    if guess.pdg_code and not guess.charge:
        terms.append(f"not isnan(pdg_charge({guess.pdg_code}))")
        comment += ". This drops unknown PDG codes"
    if terms:
        yield _setting("track_cut", " and ".join(terms), comment)


def _defines(guess: Guess) -> Iterator[str]:
    if guess.pt and guess.pt != "pt":
        yield "\n[define]"
        yield _setting("pt", guess.pt, "GUESS")


def _quantity(guess: Guess) -> str:
    if guess.charge:
        return _setting("net", guess.charge, "GUESS: the charge of a track")
    if guess.pdg_code:
        return _setting("net", f"pdg_charge({guess.pdg_code})", "GUESS: this is a PDG code")
    if branch := ("pt" if guess.pt else guess.any_branch):
        comment = "GUESS: no branch looks like a charge, so this counts tracks"
        return _setting("tracks", f"not isnan({branch})", comment)
    return "# " + _setting("net", "charge", "MISSING: no branch looks like a list of tracks")


def _track_table(guess: Guess, everything: Sequence[TreeGroup]) -> Iterator[str]:
    if not (tracks := guess.track_tree) or not guess.index:
        return
    yield "\n[track_table]"
    yield f"trees = [{toml_string(tracks.name)}]  # GUESS"
    alike = [
        toml_string(other.name)
        for other in everything
        if other.pattern not in (tracks.pattern, guess.events.pattern)
        and other.folder == tracks.folder
        and other.sample.entries == tracks.sample.entries
    ]
    if alike:
        yield f"# These have as many rows, and may belong in that list: {', '.join(alike)}"
    yield _setting("index", guess.index, "GUESS")

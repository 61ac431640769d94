"""Writes a first analysis file from what a ROOT file's names suggest."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from effcorr.basics.escaping import printable
from effcorr.batch.inputs import Input
from effcorr.errors import EffcorrError
from effcorr.inspection.files.aliases_and_friends import aliases_and_friends_of
from effcorr.inspection.files.skim_note import record_of_skim
from effcorr.inspection.files.track_guesses import TrackGuess, best_guess
from effcorr.inspection.files.tree_groups import TreeGroup, tree_groups
from effcorr.inspection.formatting import in_expression, toml_string
from effcorr.skims.reading import needs_originals

_HEADER = """\
# A starting point, made mostly from the names of the branches. Verify each GUESS, fill in each
# MISSING, and try the result with `effcorr check`.
"""
_TEMPLATES = """
# [tables.tpc]
# file = "maps.root"
# object = "efficiency"  # `effcorr inspect maps.root` lists the objects and their axes

# [centrality]
# by = "refmult"
# classes = { central = [300, inf], peripheral = [0, 300] }

[report]
summary = true  # `effcorr report --no-summary` prints all tables
"""


def write_starter(item: Input, groups: Sequence[TreeGroup], path: Path) -> None:
    """Write a first analysis for one of the `groups` of `item` to a new file."""
    if skim := record_of_skim(item.location):
        raise needs_originals("Drafting an analysis", item.location, skim)
    text = _starter_text(item, groups)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise EffcorrError(f"{path} exists, and is left as it is. Choose another name.") from None
    except OSError as error:
        raise EffcorrError(f"Cannot write {path}: {error.strerror or error}.") from error


def _starter_text(item: Input, candidates: Sequence[TreeGroup]) -> str:
    """The TOML text of an analysis of the likeliest tracks among the `candidates`."""
    if not candidates:
        raise EffcorrError(f"{Input(item.location)} holds no tree to write an analysis for.")
    everything = candidates
    if item.tree:
        everything = tree_groups(Input(item.location))
        # The named trees may have a narrower pattern than their siblings in other folders.
        folder = candidates[0].folder
        elsewhere = [group for group in everything if group.size == 1 and group.folder != folder]
        everything = tree_groups(Input(item.location, f"{folder}/*")) + elsewhere
    guess = best_guess(candidates, everything)
    is_choice = len(candidates) > 1 or guess.events.size > 1
    tree_comment = "GUESS: the tree of the events" if is_choice else ""
    lines = [
        _HEADER,
        _setting("tree", guess.events.pattern, tree_comment),
        *_friends(item.location, guess, everything),
        *_rows_of_one_event(guess),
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
    """One line of TOML, which gives a key a text as its value."""
    line = f"{key} = {toml_string(value)}"
    return f"{line}  # {comment}" if comment else line


def _friends(location: str, guess: TrackGuess, everything: Sequence[TreeGroup]) -> Iterator[str]:
    """The line that names the trees with as many rows as the events, if there are any."""
    events = guess.events
    others = [
        other
        for other in events.with_as_many_rows(everything)
        if other is not guess.track_tree
        and not aliases_and_friends_of(location, other.sample).has_index
    ]
    if not others:
        return
    line = (
        f"friends = [{', '.join(toml_string(other.name_as_friend_of(events)) for other in others)}]"
    )
    if guess.track_tree or events.size > 1:  # the next folder may show it to be chance
        yield f"# {line}  # in {printable(events.sample.path)}, these have as many rows"
    else:
        yield f"{line}  # GUESS: these have as many rows. Keep those that you need"


def _rows_of_one_event(guess: TrackGuess) -> Iterator[str]:
    """The lines that deal with a tree in which an event has several rows."""
    repeats = guess.events.repeats
    if guess.event_id:
        yield "# Every branch is then a list: vz[0] is an event's vz. Empty events cannot be seen."
        yield _setting("event_id", guess.event_id, "GUESS: each row is a particle")
    elif repeats:
        yield printable(f"# Event numbers repeat: {repeats}.")
        if repeats.last_step:
            yield _setting("event_cut", repeats.last_step, "GUESS: the last time step of an event")
        elif repeats.consecutive and repeats.has_clock and not repeats.clock:
            yield _setting("event_id", repeats.number, "GUESS: a large event has several entries")
        elif repeats.consecutive:  # to count them all would be wrong, so a run must stop here
            yield "# If they are parts of one event, write event_id in place of this cut."
            cut = f"{in_expression(repeats.clock)} == MISSING" if repeats.clock else "MISSING"
            yield _setting("event_cut", cut, "MISSING: a cut that keeps one entry of each event")
        else:
            yield "# That is harmless only if files were merged whose numbers restart."


def _track_count(guess: TrackGuess) -> Iterator[str]:
    meaning = f"how many of the {guess.slots} slots are in use"
    if guess.counter:
        yield _setting("track_count", guess.counter, f"GUESS: {meaning}")
    elif guess.slots:  # to take all slots would count stale values, so a run must stop here
        yield "# " + _setting("track_count", "n", f"MISSING: {meaning}")


def _track_cut(guess: TrackGuess) -> Iterator[str]:
    terms = ["pt != 0"] if guess.pt else []
    comment = "GUESS: put your acceptance here"
    if guess.pdg_code and not guess.charge:
        terms.append(f"not isnan(pdg_charge({guess.pdg_code}))")
        comment += ". This drops unknown PDG codes"
    if terms:
        yield _setting("track_cut", " and ".join(terms), comment)


def _defines(guess: TrackGuess) -> Iterator[str]:
    if guess.pt and guess.pt != "pt":
        yield "\n[define]"
        yield _setting("pt", guess.pt, "GUESS")


def _quantity(guess: TrackGuess) -> str:
    if guess.charge:
        return _setting("net", guess.charge, "GUESS: the charge of a track")
    if guess.pdg_code:
        return _setting("net", f"pdg_charge({guess.pdg_code})", "GUESS: this is a PDG code")
    if branch := ("pt" if guess.pt else guess.any_branch):
        comment = "GUESS: no branch looks like a charge, so this counts tracks"
        return _setting("tracks", f"not isnan({branch})", comment)
    return "# " + _setting("net", "charge", "MISSING: no branch looks like a list of tracks")


def _track_table(guess: TrackGuess, everything: Sequence[TreeGroup]) -> Iterator[str]:
    """The section [track_table], if the tracks are the rows of another tree."""
    if not (tracks := guess.track_tree) or not guess.index:
        return
    yield "\n[track_table]"
    yield f"trees = [{toml_string(tracks.name)}]  # GUESS"
    beside = [
        other
        for other in everything
        if other.folder == tracks.folder and other.pattern != guess.events.pattern
    ]
    alike = [toml_string(t.name) for t in tracks.with_as_many_rows(beside)]
    if alike:
        yield f"# These have as many rows, and may belong in that list: {', '.join(alike)}"
    yield _setting("index", guess.index, "GUESS")

"""Guesses from names alone: which branches are the tracks, their charge and their pT."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from effcorr.inspection.files.tree_groups import TreeGroup
from effcorr.inspection.formatting import in_expression
from effcorr.reading.columns import Shape
from effcorr.reading.sources.contents import UsableBranch

# Each {field} is the end of a branch's name, in lower case. The first that fits is taken.
_CHARGES = (
    "{charge}",
    "{q}",
    "{sign}",
    "sign({signed1pt})",  # ALICE
    "sign({signedpt})",
)
_PICO_DST_CHARGE = "sign({nhitsfit})"
_PDG_CODES = ("{pdgcode}", "{pdgid}", "{pdg}", "{pid}")
_MOMENTA = (
    "abs({signedpt})",
    "{pt}",
    "1 / abs({signed1pt})",
    "hypot({px}, {py})",
    "hypot({pmomentumx}, {pmomentumy})",  # STAR
    "hypot({p_fx}, {p_fy})",  # TLorentzVector
)
# From the likeliest name of a collection of tracks to the least likely.
_TRACK_NAMES = (r"^(o2|f|m)?(ud)?tracks?(_iu)?(_\d+)?$", "track|trk", "^(?!gen|lhe).*part", "^muon")
_COUNTER = re.compile(
    r"(.*\.)?[fm]?(n|(n|num)_?(tracks?|trks?|particles?|part)|mult?|multiplicity)", re.IGNORECASE
)
# Where a member's name may start: Muon_pt, Track.mPt, trkPt.
_MEMBER_START = re.compile(r"^|(?<=[._])|(?<=[a-z])(?=[A-Z])")
_NUMBER, _LIST = Shape(False, ()), Shape(True, ())


@dataclass(frozen=True)
class TrackGuess:
    """Expressions for one collection of tracks. A field is None if no branch's name fits it."""

    events: TreeGroup
    collection: str = ""
    any_branch: str | None = None
    charge: str | None = None
    pdg_code: str | None = None
    pt: str | None = None
    slots: int | None = None  # where the tracks sit in fixed-size arrays
    counter: str | None = None
    track_tree: TreeGroup | None = None
    index: str | None = None
    event_id: str | None = None  # where each row is a particle


def best_guess(candidates: Sequence[TreeGroup], everything: Sequence[TreeGroup]) -> TrackGuess:
    """The likeliest tracks, with events from `candidates` and a track table from `everything`."""
    guesses = [TrackGuess(events) for events in candidates]
    for events in candidates:
        guesses += _within_tree(events)
        guesses += _in_rows(events, everything)
        for tracks in everything:
            if tracks.folder == events.folder and (index := _index_branch(events, tracks)):
                guesses += _in_track_table(events, tracks, index)
    return max(guesses, key=_likeliness)


def _likeliness(guess: TrackGuess) -> tuple[int, ...]:
    """A key that is largest for the likeliest guess. Its earlier entries count most."""
    name = (guess.track_tree.name if guess.track_tree else guess.collection).lower()
    return (
        bool(guess.charge or guess.pdg_code),
        bool(guess.charge and re.search(_TRACK_NAMES[0], name)),
        bool(guess.pt),
        bool(guess.charge),
        *(bool(re.search(pattern, name)) for pattern in _TRACK_NAMES),
        bool(guess.any_branch),
        guess.slots is None,
        guess.event_id is None,
        guess.events.sample.entries,
        -len(guess.collection),
    )


def _within_tree(events: TreeGroup) -> Iterator[TrackGuess]:
    """Guesses for tracks in the tree of the events, as lists or as arrays of a fixed size."""
    branches = events.sample.branches
    yield from _collections(events, _names_in_expressions(branches, _LIST))
    counters = (b.name for b in branches if _is_integer(b) and _COUNTER.fullmatch(b.name))
    counter = next(map(in_expression, counters), None)
    for shape in dict.fromkeys(branch.shape for branch in branches):
        if not shape.is_list and len(shape.dimensions) == 1:
            for guess in _collections(events, _names_in_expressions(branches, shape)):
                if guess.charge or guess.pdg_code or guess.pt:  # else a vertex, or the like
                    yield replace(guess, slots=shape.dimensions[0], counter=counter)


def _in_rows(particles: TreeGroup, everything: Sequence[TreeGroup]) -> Iterator[TrackGuess]:
    """Guesses for a tree with a row for each particle. A friend may hold the event numbers."""
    repeats = (tree.repeats for tree in (particles, *particles.with_as_many_rows(everything)))
    if event_id := next((found.number for found in repeats if found and found.consecutive), None):
        for guess in _collections(
            particles, _names_in_expressions(particles.sample.branches, _NUMBER)
        ):
            if guess.charge or guess.pdg_code or guess.pt or not particles.holds_lists:
                yield replace(guess, event_id=event_id)


def _index_branch(events: TreeGroup, tracks: TreeGroup) -> str | None:
    """The branch of `tracks` that points into `events`, as fIndexCollisions into O2collision."""
    wanted = "findex" + re.sub(r"^o2|_\d+$", "", events.name.lower()) + "s"
    found = (b.name for b in tracks.sample.branches if _is_integer(b) and b.name.lower() == wanted)
    return None if tracks.pattern == events.pattern else next(found, None)


def _in_track_table(events: TreeGroup, tracks: TreeGroup, index: str) -> Iterator[TrackGuess]:
    """Guesses for tracks in a tree of their members, whose branch `index` points to the events."""
    names = _names_in_expressions(tracks.sample.branches, _NUMBER)
    for shared in names.keys() & {branch.name for branch in events.sample.branches}:
        names[shared] = in_expression(f"{tracks.name}.{shared}")
    for guess in _collections(events, names):
        yield replace(guess, track_tree=tracks, index=index)


def _collections(events: TreeGroup, spellings: Mapping[str, str]) -> Iterator[TrackGuess]:
    """Make one guess for each prefix of the branches' names, such as "Muon" in Muon_pt."""
    collections: dict[str, dict[str, str]] = defaultdict(dict)
    for name, spelling in spellings.items():
        for start in (match.start() for match in _MEMBER_START.finditer(name)):
            collection = re.sub(r"(^|[._])[fm]?$", "", name[:start])
            collections[collection].setdefault(name[start:].lower().replace(".", "_"), spelling)
    for collection, members in collections.items():
        charges = (*_CHARGES, _PICO_DST_CHARGE) if "pmomentumx" in members else _CHARGES
        yield TrackGuess(
            events,
            collection,
            any_branch=next(iter(members.values())),
            charge=_first_that_fits(charges, members),
            pdg_code=_first_that_fits(_PDG_CODES, members),
            pt=_first_that_fits(_MOMENTA, members),
        )


def _first_that_fits(templates: Sequence[str], members: Mapping[str, str]) -> str | None:
    for template in templates:
        if members.keys() >= set(re.findall(r"\{(\w+)\}", template)):
            return template.format_map(members)
    return None


def _names_in_expressions(branches: Sequence[UsableBranch], shape: Shape) -> dict[str, str]:
    """For each branch of this shape, how an expression names it."""
    return {b.name: in_expression(b.name) for b in branches if b.shape == shape}


def _is_integer(branch: UsableBranch) -> bool:
    return branch.shape == _NUMBER and "int" in branch.type

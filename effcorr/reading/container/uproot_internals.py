"""Everything that effcorr takes from uproot beyond its documented interface.

A release of uproot may move any of these. Each then has a fallback, or an error that says which
version to install. No other module may use an undocumented or private name of uproot.

| name | what it is for | without it |
| --- | --- | --- |
| `uproot.dynamic` | keeping one file's classes out of this shared module | they stay there |
| `uproot.model.bootstrap_classnames` | the classes that no file may redefine | a list of ours |
| `uproot.models.RNTuple` readers | parsing the description of an RNTuple | an error |
| a model's `_members` and `_bases` | filling the model of an old TBranch | `members`, `bases` |
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uproot

from effcorr.errors import EffcorrError

TESTED_VERSION = "5.7.9"

_BASIC_CLASSES = ("TList", "TObjArray", "TClonesArray", "TObjString")


def _find(module: str, name: str | None = None) -> Any:
    """Return a module of uproot or a name in it, or None if this version lacks it."""
    try:
        found = importlib.import_module(module)
    except ImportError:
        return None
    return found if name is None else getattr(found, name, None)


@contextmanager
def keeping_generated_classes_private() -> Iterator[None]:
    """Undo what uproot adds to its shared module of generated classes within the block.

    Users' pickles of uproot objects find their classes there, and must not find those of our files.
    """
    module = _find("uproot.dynamic")
    published = {} if module is None else vars(module)
    before = dict(published)
    try:
        yield
    finally:
        for name in published.keys() - before.keys():
            del published[name]
        published.update(before)


def is_needed_to_parse_descriptions(classname: str) -> bool:
    """Tell whether uproot needs its built-in model of a class to read any file's descriptions."""
    known = _find("uproot.model", "bootstrap_classnames")
    if known is None:
        return classname in _BASIC_CLASSES or classname.startswith("TStreamer")
    return classname in known


def rntuple_reader(name: str) -> Any:
    """Return a new `HeaderReader`, `FooterReader` or `PageLink`."""
    reader = _find("uproot.models.RNTuple", name)
    if reader is None:
        raise EffcorrError(
            f"effcorr cannot read RNTuples with uproot {uproot.__version__}, which has no {name}. "
            f"Install a version that has it: pip install uproot=={TESTED_VERSION}"
        )
    return reader()


def members_and_bases(model: Any) -> tuple[dict[str, Any], list[Any]]:
    """Return the dict and the list in which a model that is being read collects its contents."""
    try:
        return model._members, model._bases
    except AttributeError:
        return model.members, model.bases

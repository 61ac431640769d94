"""The keys of one reference: a model or a published result that a report is compared with."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from effcorr.schema.keys import REQUIRED, Section, key, key_like


def _as_texts(given: Any) -> Any:
    """Let one text stand for a list of one, and a path or a column's number for its text."""
    entries = given if isinstance(given, list | tuple) else [given]
    return [str(each) if isinstance(each, int | os.PathLike) else each for each in entries]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class ReferenceSpec(Section):
    """Where a reference is, and how to read and draw it."""

    file: Annotated[Texts, Field(min_length=1)] = key(
        REQUIRED,
        "Saved sums, a report in JSON or CSV, a download from HEPData, or a CSV file of your own. "
        "A list or a pattern names several files, such as one for each beam energy.",
        example="model-*.effcorr",
    )
    style: Literal["band", "points"] | None = key(
        None,
        'How a figure draws the reference. By default, sums and reports are a "band", and other '
        'files are "points".',
        example="band",
    )
    table: Texts = key(
        [], "The names of the HEPData tables to read. By default, all are read.", example="Table 23"
    )
    columns: dict[str, Texts] = key(
        {},
        'The column that holds each observable, or "centrality", "energy" or "at". Give its '
        "heading or, for an observable in a HEPData table, its number among the measured columns.",
        example={"C4/C2": 1},
    )
    rename: dict[str, str] = key(
        {},
        "Your name for an observable, quantity or class that the reference calls otherwise.",
        example={"netp": "net"},
    )
    quantity: str | None = key(
        None, "The quantity that the values are of, if the file does not say.", example="net"
    )
    centrality: str | None = key(
        None, "The class that the values are of, if the file does not say.", example="0-5%"
    )
    energy: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = key(
        None, "The beam energy of the values in GeV, if the file does not say.", example=19.6
    )
    at: Annotated[float, Field(allow_inf_nan=False)] | None = key(
        None, "The value of your scan that the values are at, if the file does not say."
    )
    variation: str = key("nominal", "The variation to take from sums or from a report.")

    @model_validator(mode="before")
    @classmethod
    def _file_may_stand_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | os.PathLike | list | tuple) else given


def with_reference_files_in(folder: Path, report: Any) -> Any:
    """Return an unchecked [report] section in which the paths of references start at `folder`.

    Whatever has the wrong type is left for the check of the options.
    """
    if not isinstance(report, Mapping):
        return report
    name = key_like("references", report)
    if not isinstance(references := report.get(name), Mapping):
        return report
    return {**report, name: {label: _in(folder, each) for label, each in references.items()}}


def _in(folder: Path, given: Any) -> Any:
    if isinstance(given, str | os.PathLike):
        return str(folder / Path(given).expanduser())
    if isinstance(given, list | tuple):
        return [_in(folder, each) for each in given]
    if isinstance(given, Mapping) and (name := key_like("file", given)) in given:
        return {**given, name: _in(folder, given[name])}
    return given

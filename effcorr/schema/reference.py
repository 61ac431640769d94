"""All sections of an analysis file with their keys, for `help(Analysis)` and for the manual."""

from typing import NamedTuple

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from effcorr.schema.analysis_keys import AnalysisKeys, ExtendsKey
from effcorr.schema.comparison import ReferenceSpec
from effcorr.schema.keys import describe_keys
from effcorr.schema.measuring import MeasureSpec
from effcorr.schema.report import CanonicalYields, ClassAxis, ReportOptions
from effcorr.schema.sections import (
    CentralitySpec,
    GeneratedSpec,
    GeneratedTableSpec,
    QuantitySpec,
    SimulationSpec,
    TrackTableSpec,
    VariationSpec,
)
from effcorr.schema.tables import FamilyAxis, TableSpec


class SectionReference(NamedTuple):
    """The title of a section, a sentence on what it is for, and its keys."""

    title: str
    purpose: str
    fields: dict[str, FieldInfo]


def _section(title: str, model: type[BaseModel]) -> SectionReference:
    return SectionReference(title, (model.__doc__ or "").partition("\n")[0], model.model_fields)


def analysis_sections() -> list[SectionReference]:
    """List the top level and every section of an analysis file, except [report]."""
    return [
        SectionReference(
            "The top level",
            "In a file, the keys that are not sections must stand above the first section.",
            ExtendsKey.model_fields | AnalysisKeys.model_fields,
        ),
        _section("[quantities.NAME]", QuantitySpec),
        _section("[tables.NAME]", TableSpec),
        _section("[tables.NAME.family.FIELD]", FamilyAxis),
        _section("[tables.NAME] with measure", MeasureSpec),
        _section("[centrality]", CentralitySpec),
        _section("[variations.NAME]", VariationSpec),
        _section("[track_table]", TrackTableSpec),
        _section("[simulation]", SimulationSpec),
        _section("[generated]", GeneratedSpec),
        _section("[generated.track_table]", GeneratedTableSpec),
    ]


def report_subsections() -> list[SectionReference]:
    """List the options of a report that have keys of their own."""
    return [
        _section("[report.axis]", ClassAxis),
        _section("[report.canonical]", CanonicalYields),
        _section("[report.references.NAME]", ReferenceSpec),
    ]


def describe_analysis() -> str:
    """Describe every key of an analysis, in the form of a docstring."""
    report = SectionReference(
        "[report]", "Defaults for the options of a report.", ReportOptions.model_fields
    )
    return "\n\n".join(
        f"**{section.title}** {section.purpose}\n\n{describe_keys(section.fields)}"
        for section in (*analysis_sections(), report, *report_subsections())
    )

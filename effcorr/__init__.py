"""Efficiency-corrected cumulants of net-particle numbers.

An `Analysis` holds your cuts, efficiencies and centrality classes. Its method `run` reads the
events and gives `Sums`. Their method `report` gives a `Report`, which has the cumulants as tables
and figures. For arrays in memory, `cumulants` does all of this in one call.

>>> import effcorr
>>> analysis = effcorr.Analysis.from_toml("analysis.toml")
>>> report = analysis.run("events.root").report()
>>> report.save("results.csv")

The examples in the docstrings use the files that the command `effcorr demo` writes. To try one,
start Python in the folder effcorr-demo and import effcorr. Examples with only a few events also
give a warning that these are too few.
"""

import importlib
from typing import TYPE_CHECKING, Any

from effcorr import pickles as pickles  # lets pickles of the first release find their modules
from effcorr.errors import (
    AnalysisError,
    BadFileError,
    EffcorrError,
    EffcorrWarning,
    LowStatisticsWarning,
    SumsError,
)
from effcorr.version import __version__ as __version__

if TYPE_CHECKING:
    from effcorr.algebra.averaging import averaging_bias
    from effcorr.algebra.conversions import convert
    from effcorr.algebra.formulas import formula
    from effcorr.algebra.identification import response_weights
    from effcorr.api.analysis import Analysis
    from effcorr.api.closure import Closure
    from effcorr.api.comparison import Comparison, compare
    from effcorr.api.energy_tables import tabulate_energies
    from effcorr.api.maps import Maps
    from effcorr.api.quick import cumulants
    from effcorr.api.report import Report, plot_energies
    from effcorr.api.skim import Skim
    from effcorr.api.sums import Sums, load, merge
    from effcorr.batch.compiling import compile_kernels
    from effcorr.batch.inputs import read_file_list
    from effcorr.diagnostics.diagnostic import Diagnostic
    from effcorr.models.conversion import to_root
    from effcorr.models.record import Conversion
    from effcorr.studies.toys import Toy

# Imported at their first use, so that `effcorr --help` need not wait for Numba and uproot.
_MODULES = {
    "Analysis": "api.analysis",
    "Closure": "api.closure",
    "Comparison": "api.comparison",
    "Conversion": "models.record",
    "Diagnostic": "diagnostics.diagnostic",
    "Maps": "api.maps",
    "Report": "api.report",
    "Skim": "api.skim",
    "Sums": "api.sums",
    "Toy": "studies.toys",
    "averaging_bias": "algebra.averaging",
    "compare": "api.comparison",
    "compile_kernels": "batch.compiling",
    "convert": "algebra.conversions",
    "cumulants": "api.quick",
    "formula": "algebra.formulas",
    "load": "api.sums",
    "merge": "api.sums",
    "plot_energies": "api.report",
    "tabulate_energies": "api.energy_tables",
    "read_file_list": "batch.inputs",
    "response_weights": "algebra.identification",
    "to_root": "models.conversion",
}

__all__ = [
    "Analysis",
    "AnalysisError",
    "BadFileError",
    "Closure",
    "Comparison",
    "Conversion",
    "Diagnostic",
    "EffcorrError",
    "EffcorrWarning",
    "LowStatisticsWarning",
    "Maps",
    "Report",
    "Skim",
    "Sums",
    "SumsError",
    "Toy",
    "averaging_bias",
    "compare",
    "compile_kernels",
    "convert",
    "cumulants",
    "formula",
    "load",
    "merge",
    "plot_energies",
    "read_file_list",
    "response_weights",
    "tabulate_energies",
    "to_root",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'effcorr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"effcorr.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

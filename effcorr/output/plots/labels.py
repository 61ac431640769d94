"""What a plot of cumulants calls things: by the user's labels, or else by their names."""

import re
from collections.abc import Mapping

from effcorr.basics.escaping import printable_lines
from effcorr.basics.extras import require
from effcorr.errors import EffcorrError
from effcorr.output.naming import typeset_observable
from effcorr.output.plots.figures import literal, styled


class Labels:
    """The user's labels by name, which may hold mathematics between dollar signs."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = given

    def has(self, name: str) -> bool:
        """Whether the user has given this name a label."""
        return name in self._given

    def of(self, name: str, default: str | None = None) -> str:
        """The text to draw for a name. Without a label or a default, that is the name itself."""
        if name in self._given:
            return mathematics(self._given[name])
        return literal(name) if default is None else default

    def of_observable(self, name: str) -> str:
        """The text to draw for an observable. A built-in one gets its orders as subscripts."""
        return self.of(name, typeset_observable(name))


def mathematics(label: str) -> str:
    """A label that may hold mathematics between dollar signs, if matplotlib can draw that."""
    parser = require("matplotlib.mathtext", extra="plot").MathTextParser("path")
    for line in (label := printable_lines(label)).split("\n"):
        dollars = len(re.findall(r"(?<!\\)\$", line))
        try:
            if dollars % 2:
                raise ValueError(r"a $ is not closed; write \$ for the sign itself")
            if dollars:
                with styled():
                    parser.parse(line)
        except (ValueError, RecursionError) as error:
            cause = re.sub(r"^\w+Exception: |\s*\(at char.*", "", str(error).splitlines()[-1])
            cause = re.sub(r"Expected \{.{30,}\}", "Expected a symbol or a {group}", cause)
            raise EffcorrError(f"The mathematics in the label {line} is wrong: {cause}.") from None
    return label

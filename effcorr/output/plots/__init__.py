"""Figures, drawn with matplotlib. Importing any of them needs the plot extra."""

from effcorr.basics.extras import require

require("matplotlib", extra="plot")  # so that its absence gets a message that says what to install

"""`python -m effcorr`."""

from effcorr.cli import main

main()

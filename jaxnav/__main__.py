"""``python -m jaxnav``."""

from jaxnav.cli import main

main()

"""`python -m gridpact.launcher` is the `gridpact` command."""

from .cli import main

main()

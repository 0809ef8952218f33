"""`python -m gridpact.launcher` is the `gridpact` command."""

import atexit
import gc

from .cli import main

# Imports and models make many objects and little garbage. Collecting among them, and again at exit, takes a
# fifth of an agent's start-up.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

main()

"""`python -m gridpact.launcher` is the `gridpact` command."""

import atexit
import gc
import sys


def main() -> None:
    # Imports and models make many objects and little garbage. Collecting among them, and again at exit,
    # takes a fifth of an agent's start-up.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if "--handover" in sys.argv:
        from .job_process import options_of, run_job

        if options := options_of(sys.argv[1:]):
            sys.exit(run_job(options))
    from . import cli

    cli.main()


if __name__ == "__main__":
    main()

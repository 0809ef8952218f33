"""How the launcher starts a fresh process of this package."""

import os
import sys

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def module_command(module: str, *arguments: str) -> list[str]:
    """`-P` keeps a file in the working directory from shadowing a module."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """Many agents share the cores, so none may start a thread for each core."""
    return dict(os.environ) | dict.fromkeys(_THREAD_POOLS, "1")

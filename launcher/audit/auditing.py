"""The `audit` command."""

import os
from collections.abc import Callable, Sequence

from .schema import Audit


def audit(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    operators: Sequence[str] = (),
    *,
    overwrite: bool = False,
    on_note: Callable[[str], None] = lambda text: None,
) -> Audit:
    """Measure what the run in `out` disclosed, and write `audit.json`.

    A pooled baseline sends no messages, and is refused with an `InputError`.
    """
    raise NotImplementedError

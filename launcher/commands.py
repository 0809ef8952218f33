"""The commands that need no more than a call or two into the other folders."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from ..agents import keys
from ..agents.agent_events import BadInput, Event, Finished, describe
from ..agents.agent_options import DEFAULT_WAIT, AgentOptions
from ..agents.results import OperatorResult
from ..cases.bundled import bundled_studies, copy_bundled, locate_study
from ..cases.errors import InputError
from .settings import merged

StrPath = str | os.PathLike[str]


def run_agent(
    study: StrPath,
    operator: str,
    out: StrPath,
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    round_limit: int | None = None,
    settings: Mapping[str, object] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    bind: str | None = None,
    wait: float = DEFAULT_WAIT,
    secret_key: StrPath | None = None,
    on_note: Callable[[str], None] = lambda text: None,
) -> OperatorResult:
    """Plan as one operator, in this process, with the neighbours at their addresses in `study.toml`."""
    from ..agents import agent

    options = AgentOptions(
        study=locate_study(os.fspath(study)),
        operator=operator,
        out=Path(out),
        overrides=merged(settings, method=method, gap=gap, time_limit=time_limit, round_limit=round_limit),
        resume=resume,
        overwrite=overwrite,
        bind=bind,
        wait=wait,
        secret_key=None if secret_key is None else Path(secret_key),
    )
    endings: list[BadInput | Finished] = []

    def on_event(event: Event) -> None:
        if isinstance(event, BadInput | Finished):
            endings.append(event)
        else:
            on_note(describe(event))

    agent.run_agent(options, on_event)
    if isinstance(last := endings[-1], BadInput):
        raise InputError(last.text)
    return last.result


def split(case: StrPath, out: StrPath) -> dict[str, tuple[str, ...]]:
    """Make a study of a MATPOWER file, with a TSO for each area. Returns each operator's notes."""
    from ..cases.split import split_case
    from ..cases.writing import write_study

    study, grids = split_case(Path(case))
    write_study(Path(out), study, grids)
    return {grid.name: grid.notes for grid in grids}


def studies() -> dict[str, str]:
    """The name and description of each bundled study."""
    return bundled_studies()


def copy_study(name: str, out: StrPath) -> None:
    """Copy a bundled study into a new or empty folder."""
    copy_bundled(name, Path(out))


def make_keys(study: StrPath, operator: str, address: str, *, secret_key: StrPath | None = None) -> str:
    """Make the operator's secret, write its address and public key into `study.toml`, and return that key."""
    return keys.make_keys(Path(study), operator, address, None if secret_key is None else Path(secret_key))

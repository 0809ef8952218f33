"""A whole run on this machine. It reads `study.toml` and the operators' results, and no private input."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..agents.agent_events import Event, Note, RoundDone
from ..agents.coordination.notes import notes_on
from ..agents.handover import local_credentials, to_line
from ..cases.bundled import locate_study
from ..cases.errors import InputError
from ..cases.folder import read_study
from ..cases.options import with_settings
from ..cases.study import STUDY_FILE
from ..protocol.keys import Credentials
from .processes import allow_children, module_command
from .progress import Progress, Rounds
from .result import Result, combine, write_result
from .result_folder import claimed
from .settings import is_pooled, merged
from .supervisor import Ending, Job, supervise


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. Its processes are gone, and `result` is on disk."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.reason)
        self.result = result


def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    round_limit: int | None = None,
    settings: Mapping[str, object] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    on_note: Callable[[str], None] = lambda text: None,
) -> Result:
    """Plan `study`, a folder or a bundled study's name, and write the results into `out`.

    Bad input raises `InputError`. Any other end, a failure too, is a `Result` with a status and a reason.
    """
    folder, out = locate_study(os.fspath(study)), Path(out)
    chosen = merged(settings, method=method, gap=gap, time_limit=time_limit, round_limit=round_limit)
    public = with_settings(read_study(folder), chosen)
    chosen = public.coordination.model_dump(mode="json", include=set(chosen))
    method, names = public.coordination.method, [operator.name for operator in public.operators]
    pooled = is_pooled(method, "--method" if "method" in chosen else f"{folder / STUDY_FILE}, [coordination]")
    if resume and overwrite:
        raise InputError("--resume keeps earlier results and --overwrite discards them; choose one")
    # A pooled solve keeps no checkpoint, so it always starts afresh.
    resume = resume and not pooled
    with claimed(out, folder, public, resume=resume, overwrite=overwrite):
        for text in notes_on(public):
            on_note(text)
        if pooled:
            on_note(f"{method} pools the data: one process reads every operator's folder.")
            arguments = str(folder), str(out), json.dumps(chosen)
            jobs = [Job(tuple(names), module_command(f"{__package__}.pooled_process", *arguments))]
        else:
            on_note(f"Planning {public.name} by {method}, with one process for each of {', '.join(names)}.")
            options = [f"--set={key}={json.dumps(value)}" for key, value in chosen.items()]
            options += ["--resume"] if resume else []
            allow_children(len(names))
            jobs = [agent_job(folder, n, out, own, options) for n, own in local_credentials(public).items()]
        ending = _follow(jobs, Rounds(names, on_progress), on_note)
        result = _saved(out, combine(public.name, method, names, ending.results, ending.failure))
    if ending.interrupted:
        raise Interrupted(result)
    return result


def agent_job(
    folder: Path, operator: str, out: Path, credentials: Credentials, options: Sequence[str]
) -> Job:
    """One operator's `gridpact agent`, which takes its keys and addresses from whoever supervises it."""
    arguments = [f"--operator={operator}", f"--out={out}", "--handover", *options, "--", str(folder)]
    return Job(
        (operator,),
        module_command(f"{__package__}", "agent", *arguments),
        to_line(credentials),
        (credentials.listen,) if isinstance(credentials.listen, int) else (),
        is_leaf=len(credentials.neighbours) == 1,
    )


def _follow(jobs: Sequence[Job], rounds: Rounds, on_note: Callable[[str], None]) -> Ending:
    def on_event(job: Job, event: Event) -> None:
        if isinstance(event, RoundDone):
            rounds.add(job.operators[0], event)
        elif isinstance(event, Note):
            on_note(f"{job.operators[0]}: {event.text}" if len(jobs) > 1 else event.text)

    ending = supervise(jobs, on_event)
    rounds.flush()
    return ending


def _saved(out: Path, result: Result) -> Result:
    try:
        write_result(out, result)
    except OSError as error:
        if result.status != "failed":
            reason = f"{error.filename} could not be written: {error.strerror}."
            return result.model_copy(update={"status": "failed", "reason": reason})
    return result

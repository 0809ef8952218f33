"""One operator's process, from its inputs to its result folder.

Three threads share the work: one plans, one tends the sockets, and the caller's waits for whichever
end comes first. So a signal or a lost peer ends the agent even in the middle of a solve.
"""

import contextlib
import resource
import threading
import traceback
from collections.abc import Callable

from ..cases.errors import InputError
from ..cases.folder import read_grid
from ..cases.grid import Grid
from ..cases.study import Study
from ..protocol.exchange import BEAT_SECONDS
from ..protocol.frames import Blame
from ..protocol.handshake import Identity
from ..protocol.keys import Credentials
from ..protocol.link import Position
from ..protocol.links import Links
from ..protocol.message import ProtocolError
from ..protocol.terms import digest
from ..protocol.transcript import pack_header
from .agent_ends import Ends, Stopped, abandon_at_exit, blame_for, is_foreseen, reason_for
from .agent_events import BadInput, Connected, Event, Finished, Note, Waiting
from .agent_folder import RunFolder
from .agent_inputs import Planner, digest_of, planner_for, study_for, terms_of
from .agent_log import Reporter
from .agent_options import AgentOptions
from .agent_ports import RecordedPorts, Recorder
from .coordination.notes import notes_on
from .coordination.ports import Ports
from .engines.check import check_solver
from .handover import take_over
from .keys import read_credentials
from .outcome import Outcome
from .results import EXIT_BAD_INPUT, EXIT_CODES, LOG, OperatorResult, summarise, write_outcome
from .turns import Turns
from .usage import write_usage

__all__ = ["AgentOptions", "Event", "run_agent"]


def run_agent(
    options: AgentOptions,
    on_event: Callable[[Event], None],
    planner_for: Callable[[Study], Planner] = planner_for,
) -> int:
    """Plan as one operator and return the exit code. `on_event` is called from one thread at a time.

    The process should then exit, because a solve that was cut short cannot be stopped otherwise.
    """
    report, ends, agent = Reporter(on_event), Ends(), None
    with ends.from_signals():
        try:
            study = study_for(options)
            planner = planner_for(study)
            with contextlib.closing(RunFolder(options)) as folder:
                agent = _Agent(options, study, planner, folder, report, ends)
                result = agent.run()
            for text in result.notes:
                agent.note_if_alone(text)
            report(Finished(result=result))
            code = EXIT_CODES[result.status]
        except (InputError, OSError) as error:
            report(BadInput(text=reason_for(error)))
            code = EXIT_BAD_INPUT
    if agent and agent.worker:
        abandon_at_exit(agent.worker, code)
    return code


class _Agent:
    def __init__(
        self,
        options: AgentOptions,
        study: Study,
        planner: Planner,
        folder: RunFolder,
        report: Reporter,
        ends: Ends,
    ) -> None:
        self.options, self.study, self.planner = options, study, planner
        self.folder, self.report, self.ends = folder, report, ends
        self.name, self.terms = options.operator, terms_of(study)
        self.ports: RecordedPorts | None = None
        self.worker: threading.Thread | None = None

    def run(self) -> OperatorResult:
        self.folder.claim()
        try:
            grid = read_grid(self.options.study, self.study, self.name)
            check_solver(grid)
            inputs = digest_of(grid)
            self.folder.check_unchanged(self.terms, inputs)
        except InputError:
            self._tell_of_bad_input()
            raise
        if result := self.folder.finished():
            self.note("this run had already finished")
            return result
        try:
            outcome = self._plan(grid, inputs)
        except InputError:
            raise
        except Exception as error:
            if not is_foreseen(error):
                self.report.log("".join(traceback.format_exception(error)))
            outcome = Outcome("failed", reason_for(error), self.ports.rounds if self.ports else 0)
        return self._write(outcome)

    def note(self, text: str) -> None:
        self.report(Note(text=text))

    def note_if_alone(self, text: str) -> None:
        """For what a launcher shows by itself. The log has it either way."""
        (self.report.log if self.options.handover else self.note)(text)

    def waiting(self, peers: tuple[str, ...]) -> None:
        self.report(Waiting(peers=peers) if peers else Connected())

    def failed(self, error: Exception) -> None:
        self.ends.put(error)

    def _plan(self, grid: Grid, inputs: str) -> Outcome:
        credentials = self._credentials()
        checkpoint = self.folder.open_checkpoint(self.terms, inputs)
        self.report.open(self.folder.path / LOG)
        self.report.log(f"{self.name} plans {self.study.name} by {self.study.coordination.method}")
        for text in grid.notes:
            self.report.log(text)
        for text in notes_on(self.study):
            self.note_if_alone(text)
        if checkpoint.records:
            self.note(f"resuming from the checkpoint at {checkpoint.seconds:.1f} s")
        method, chosen = (
            self.study.coordination.method,
            self.study.coordination.model_dump(exclude_defaults=True),
        )
        header = pack_header(self.study.name, self.name, method, digest(self.terms), chosen)
        with contextlib.closing(Recorder(checkpoint, header)) as recorder:
            links = self._links(credentials, checkpoint.positions, recorder.journal.sync)
            planner, turns = self.planner, Turns.inherited() if self.options.handover else None
            self.ports = RecordedPorts(
                links, recorder, planner.messages, planner.largest_message, self.report, turns
            )
            self.worker = threading.Thread(target=self._work, args=(grid, self.ports), daemon=True)
            self.worker.start()
            end = self.ends.first()
            links.close(blame_for(end, self.name) if isinstance(end, Exception) else None)
        if isinstance(end, Exception):
            raise end
        return end

    def _work(self, grid: Grid, ports: RecordedPorts) -> None:
        try:
            ports.turns.take()
            plan = self.planner.load()
            ports.start()
            outcome = plan(self.study, grid, Ports(ports, ports, ports.on_round))
            ports.finish()
            self.ends.put(outcome)
        except Exception as error:
            ports.turns.give_back()
            self.ends.put(error)

    def _credentials(self) -> Credentials:
        if self.options.handover:
            return take_over(lambda: self.ends.put(Stopped("the launcher has gone", None)))
        return read_credentials(self.study, self.options)

    def _links(
        self,
        credentials: Credentials,
        positions: dict[str, Position],
        sync: Callable[[], None],
        quit: Blame | None = None,
    ) -> Links:
        names = [operator.name for operator in self.study.operators]
        _allow_open_files()
        try:
            return Links(
                Identity(self.name, self.folder.token, self.terms, names[: names.index(self.name)]),
                credentials,
                positions=positions,
                largest_message=self.planner.largest_message,
                wait=self.options.wait,
                sync=sync,
                watcher=self,
                quit=quit,
                beat=_local_beat(len(names)) if self.options.handover else BEAT_SECONDS,
            )
        except OSError as error:
            raise InputError(
                f"cannot listen on {credentials.listen}: {error.strerror}; --bind names another address"
            ) from None

    def _tell_of_bad_input(self) -> None:
        blame = Blame(operator=self.name, cause="input")
        with contextlib.suppress(InputError, ProtocolError):
            self._links(self._credentials(), {}, lambda: None, blame).close(blame)

    def _write(self, outcome: Outcome) -> OperatorResult:
        seconds, links = (self.ports.seconds(), self.ports.link_ids) if self.ports else (0.0, {})
        run = digest(self.terms)
        try:
            if outcome.status != "failed" or not self.folder.holds_result():
                result = write_outcome(
                    self.folder.path, self.study, self.name, outcome, seconds, run=run, links=links
                )
                if self.ports:
                    write_usage(self.folder.path, self.ports.meter.usage())
                return result
        except OSError as error:
            if outcome.status != "failed":
                outcome = Outcome("failed", reason_for(error), outcome.rounds)
        return summarise(self.study, self.name, outcome, seconds, run=run, links=links)


def _local_beat(agents: int) -> float:
    """A crowd on one machine runs for longer, so its heartbeats would cost the square of its size."""
    return BEAT_SECONDS * min(max(agents // 25, 1), 8)


def _allow_open_files() -> None:
    """Each neighbour takes about six descriptors, and some systems start a process with 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < 10240:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 <= hard < 10240 else 10240, hard))

"""What an agent may do with the result folder that it finds."""

import fcntl
import os

from ..cases.errors import InputError
from ..protocol.frames import new_token
from ..protocol.terms import Terms, differences
from .agent_options import AgentOptions
from .checkpoint import Checkpoint, Header
from .results import CHECKPOINT, RESULT, OperatorResult, clear_results, read_outcome


class RunFolder:
    """Locks `out / operator` and reads it. Nothing there changes before `open_checkpoint`."""

    def __init__(self, options: AgentOptions) -> None:
        if options.resume and options.overwrite:
            raise InputError("--resume and --overwrite exclude each other")
        self._options = options
        self.path = options.out / options.operator
        if self.path.resolve() == (options.study / options.operator).resolve():
            raise InputError(f"{options.out}: --out must not be the study, whose tables it would replace")
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path, os.O_RDONLY)
        self._past: Checkpoint | None = None
        self._result: OperatorResult | None = None
        self.token = new_token()

    def claim(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self.path}: another agent is writing to this folder") from None
        if self._options.overwrite:
            return
        past = Checkpoint.read(self.path / CHECKPOINT) if (self.path / CHECKPOINT).exists() else None
        if self.holds_result():
            self._result = read_outcome(self.path)
        # The first record only names the neighbours. Up to there, starting again loses nothing.
        if self._result or (past and past.records > 1):
            if not (past and self._options.resume):
                resume = "--resume goes on with it, and" if past else "it has no checkpoint, and"
                raise InputError(f"{self.path}: holds an earlier run; {resume} --overwrite replaces it")
            self._past = past
        if past:
            # Even if this agent starts again, a neighbour may have begun with its token.
            self.token = past.header.token

    def holds_result(self) -> bool:
        """Whether there is a `result.json` that a failure must not replace."""
        try:
            return (self.path / RESULT).exists() and read_outcome(self.path).status != "failed"
        except InputError:
            return True

    def check_unchanged(self, terms: Terms, inputs: str) -> None:
        if self._past is None:
            return
        header, options = self._past.header, self._options
        if different := differences(terms, header.terms, "now", "in the checkpoint"):
            change = f"study.toml or the options have changed: {different}"
        elif (header.operator, header.inputs) != (options.operator, inputs):
            change = f"the data in {options.study / options.operator} have changed"
        else:
            return
        raise InputError(f"{self._past.path}: cannot resume, as {change}. --overwrite starts afresh")

    def finished(self) -> OperatorResult | None:
        """The result of the run being resumed, if no neighbour can still need a message from it."""
        if self._past and all(position.heard_goodbye for position in self._past.positions.values()):
            return self._result
        return None

    def open_checkpoint(self, terms: Terms, inputs: str) -> Checkpoint:
        if self._past:
            if self._result is None:
                (self.path / RESULT).unlink(missing_ok=True)
            return self._past
        clear_results(self.path)
        header = Header(operator=self._options.operator, token=self.token, terms=terms, inputs=inputs)
        return Checkpoint.create(self.path / CHECKPOINT, header)

    def close(self) -> None:
        os.close(self._lock)

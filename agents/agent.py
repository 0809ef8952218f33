"""One operator's process, from its inputs to its result folder."""

from collections.abc import Callable

from .agent_events import Event
from .agent_options import AgentOptions

__all__ = ["AgentOptions", "Event", "run_agent"]


def run_agent(options: AgentOptions, on_event: Callable[[Event], None]) -> int:
    """Plan as one operator and return the exit code. `on_event` is called from one thread at a time."""
    raise NotImplementedError

"""The vote on whether to plan again, because some operator's demand has answered the prices."""

from typing import Literal

from pydantic import Field

from .planning import Routed


class Poll(Routed):
    """Asks for an operator's ballot, once a method has converged."""

    kind: Literal["poll"] = "poll"


class Ballot(Routed):
    """A vote on the prices of the plan."""

    kind: Literal["ballot"] = "ballot"
    content: bool = Field(description="Whether they imply the demand-response limits that it planned with.")


class Tally(Routed):
    """The result of the vote."""

    kind: Literal["tally"] = "tally"
    content: bool = Field(description="Whether everyone is content. If not, the method runs again.")

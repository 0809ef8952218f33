"""The commands that show and replay an agent's messages."""

from typer import Typer

app = Typer()

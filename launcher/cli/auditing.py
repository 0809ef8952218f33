"""The command that measures what a run disclosed."""

from typer import Typer

app = Typer()

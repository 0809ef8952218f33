"""The commands that show a plan."""

from typer import Typer

app = Typer()

"""The command that runs a grid of settings."""

from typer import Typer

app = Typer()

"""The commands that check a plan by power flow, and hand it to other tools."""

from typer import Typer

app = Typer()

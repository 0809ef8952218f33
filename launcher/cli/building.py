"""The commands that make a study of network files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

app = Typer()


@app.command()
def split(
    case: Annotated[Path, Argument(metavar="CASE", help="A MATPOWER file.")],
    out: Annotated[Path, Option(metavar="STUDY", help="A new or empty folder.")],
) -> None:
    """Make a study of a MATPOWER case, with one TSO for each area."""
    from .. import commands, view

    notes = commands.split(case, out)
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        view.say(note)
    view.say(f"Wrote {out}, with the folders {', '.join(notes)}")

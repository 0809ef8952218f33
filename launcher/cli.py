"""The command line. Each command imports only what it needs, so that an agent starts fast and stays small."""

import io
import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Exit, Option

from ..agents.agent_options import DEFAULT_WAIT
from ..cases.errors import InputError

app = typer.Typer(
    help="Plan transmission and distribution grids together, without pooling network data.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Study = Annotated[str, Argument(metavar="STUDY", help="A study's folder, or a bundled study's name.")]
Operator = Annotated[str, Option(metavar="NAME", help="The operator, as study.toml names it.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where results go. Default: results/<STUDY's name>.")]
Method = Annotated[str | None, Option(metavar="NAME", help="How to plan. Default: study.toml's, else atc.")]
Gap = Annotated[float | None, Option(help="The relative gap to aim for.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop with the best agreed plan so far.")]
RoundLimit = Annotated[int | None, Option(metavar="ROUNDS", help="The same, counted in rounds.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set any key of [coordination]. Repeatable.")
]
Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoints in DIR.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier command wrote.")]
SecretKey = Annotated[
    Path | None, Option(metavar="FILE", help="Where the secret key is, if not in the operator's folder.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from .. import __version__

        print(f"gridpact {__version__}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: Study,
    out: Out = None,
    method: Method = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    round_limit: RoundLimit = None,
    settings: Settings = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Plan a study on this machine, with one process for each operator."""
    from . import running, view
    from .settings import parse_assignments

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    out = out or _default_out(study)
    try:
        with view.RunView() as live:
            result = running.run(
                study,
                out,
                method=method,
                gap=gap,
                time_limit=time_limit,
                round_limit=round_limit,
                settings=parse_assignments(settings or ()),
                resume=resume,
                overwrite=overwrite,
                on_progress=live.progress,
                on_note=live.note,
            )
    except running.Interrupted as interruption:
        result = interruption.result
    view.show_result(result)
    view.say(f"Results are in {out}")
    raise Exit(result.exit_code)


@app.command()
def agent(
    study: Study,
    operator: Operator,
    out: Out = None,
    method: Method = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    round_limit: RoundLimit = None,
    settings: Settings = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    bind: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Where to listen, if not at the operator's address.")
    ] = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", help="How long a neighbour may be absent.")
    ] = DEFAULT_WAIT,
    secret_key: SecretKey = None,
    handover: Annotated[bool, Option("--handover", hidden=True)] = False,
) -> None:
    """Plan as one operator. It reads study.toml and that operator's folder only."""
    from ..agents.agent import AgentOptions, run_agent
    from ..cases.bundled import locate_study
    from .settings import merged, parse_assignments

    overrides = merged(
        parse_assignments(settings or ()),
        method=method,
        gap=gap,
        time_limit=time_limit,
        round_limit=round_limit,
    )
    options = AgentOptions(
        study=locate_study(study),
        operator=operator,
        out=out or _default_out(study),
        overrides=overrides,
        resume=resume,
        overwrite=overwrite,
        bind=bind,
        wait=wait,
        secret_key=secret_key,
        handover=handover,
    )
    if handover:
        from .supervisor import event_writer

        raise Exit(run_agent(options, event_writer()))
    from .view import show_event

    raise Exit(run_agent(options, show_event))


@app.command()
def compare(
    study: Study,
    methods: Annotated[
        str | None,
        Option(
            metavar="NAME[:KEY=VALUE],...",
            help="What to run beside isolated and central. Default: atc,certified.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where results go. Default: results/<STUDY's name>-compare.")
    ] = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    round_limit: RoundLimit = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Run several methods on one study, and show who gains. It pools data and results."""
    from . import compare_view, comparing, running, view
    from .settings import parse_assignments

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    out = out or Path(f"{_default_out(study)}-compare")
    try:
        comparison = comparing.compare(
            study,
            out,
            methods=methods,
            gap=gap,
            time_limit=time_limit,
            round_limit=round_limit,
            settings=parse_assignments(settings or ()),
            overwrite=overwrite,
            on_note=view.say,
        )
    except running.Interrupted as interruption:
        view.warn(f"The comparison was interrupted. The runs so far are in {out}")
        raise Exit(interruption.result.exit_code) from None
    compare_view.show_comparison(comparison)
    view.say(f"Results are in {out}")


@app.command()
def check(
    study: Study,
    operator: Annotated[
        list[str] | None, Option(metavar="NAME", help="Check only this operator's folder. Repeatable.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the counts as JSON.")] = False,
) -> None:
    """Validate a study without solving it, and say what was read."""
    from . import checking, view

    found = checking.check(study, operator or ())
    if not as_json:
        view.show_check(found)
        return
    fields = ("buses", "lines", "candidates", "load_mw")
    counts = {name: {field: getattr(o, field) for field in fields} for name, o in found.operators.items()}
    print(json.dumps({"operators": counts}, indent=2))
    for note in view.notes_of(found):
        view.warn(note)


@app.command()
def split(
    case: Annotated[Path, Argument(metavar="CASE", help="A MATPOWER file.")],
    out: Annotated[Path, Option(metavar="STUDY", help="A new or empty folder.")],
) -> None:
    """Make a study of a MATPOWER case, with one TSO for each area."""
    from . import commands, view

    notes = commands.split(case, out)
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        view.say(note)
    view.say(f"Wrote {out}, with the folders {', '.join(notes)}")


@app.command()
def cluster(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study's folder.")],
    hourly: Annotated[
        list[Path], Argument(metavar="HOURLY...", help="CSV files with a row for each hour of a year.")
    ],
    days: Annotated[int | None, Option(metavar="N", help="Make N days by fuzzy C-means.")] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="Cut the year, or each of --days, into N chronological periods.")
    ] = None,
    peak: Annotated[
        list[str] | None,
        Option(metavar="SERIES", help="Keep this series' peak. Repeatable. Default: every one's."),
    ] = None,
    no_peak: Annotated[bool, Option("--no-peak", help="Keep no peak.")] = False,
    fuzziness: Annotated[
        float | None, Option(metavar="M", help="The exponent of C-means. Default: 1.2.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of C-means. Default: 0.")] = None,
    operator: Annotated[
        str | None, Option(metavar="NAME", help="Apply the calendar: write this operator's profiles.csv.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Build a calendar of weighted periods from shared series, or apply it to one operator's profiles."""
    from . import cluster_view, clustering

    if peak and no_peak:
        raise InputError("--peak keeps a peak and --no-peak keeps none; choose one")
    if operator is None:
        peaks = [] if no_peak else peak or None
        found = clustering.cluster(
            study,
            hourly,
            days=days,
            periods=periods,
            peaks=peaks,
            fuzziness=fuzziness,
            seed=seed,
            overwrite=overwrite,
        )
    elif peak or no_peak or {days, periods, fuzziness, seed} != {None}:
        raise InputError("--operator applies the calendar as it is; build it first, without --operator")
    else:
        found = clustering.apply_calendar(study, operator, hourly, overwrite=overwrite)
    cluster_view.show_clustering(found)


@app.command()
def studies(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The study to copy.")] = None,
    out: Annotated[Path | None, Option(metavar="STUDY", help="A new or empty folder for the copy.")] = None,
) -> None:
    """List the bundled studies, or copy one out to edit."""
    from . import commands, view

    if name is None and out is None:
        for bundled, description in commands.studies().items():
            view.say(f"{bundled}  {description}")
    elif name is None or out is None:
        raise InputError("to copy a bundled study, give both its name and --out")
    else:
        commands.copy_study(name, out)
        view.say(f"Wrote {out}")


@app.command()
def keys(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study's folder.")],
    operator: Operator,
    address: Annotated[str, Option(metavar="HOST:PORT", help="What its neighbours dial.")],
    secret_key: SecretKey = None,
) -> None:
    """Make an operator's key pair, and enter its public key and address in study.toml."""
    from ..agents.keys import SECRET_KEY
    from . import commands, view

    public_key = commands.make_keys(study, operator, address, secret_key=secret_key)
    view.say(f"The secret key is in {secret_key or study / operator / SECRET_KEY}; share it with no one.")
    view.say(
        f"The entry of {operator} in {study / 'study.toml'} now has these lines, for the others' copies:"
    )
    view.say(f'address = "{address}"\npublic_key = "{public_key}"')


@app.command()
def gather(
    out: Annotated[Path, Argument(metavar="DIR", help="Holds <operator>/result.json for each operator.")],
    study: Annotated[
        str | None, Option("--study", metavar="STUDY", help="Require a result for each of its operators.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Add up the operators' results into DIR/result.json."""
    from . import result, view

    gathered = result.gather(out, study=study, overwrite=overwrite)
    view.show_result(gathered)
    raise Exit(gathered.exit_code)


@app.command()
def compose(
    study: Study,
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("docker-compose.yml"),
    results: Annotated[
        Path | None, Option(metavar="DIR", help="Where results go. Default: compose-results beside FILE.")
    ] = None,
    image: Annotated[
        str | None, Option(metavar="NAME", help="Use this image instead of building one.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a Compose file that runs a study with one container for each operator."""
    from . import compose_file, view

    view.say(f"Wrote {compose_file.compose(study, out, results=results, image=image, overwrite=overwrite)}")


def _default_out(study: str) -> Path:
    return Path("results", Path(study).resolve().name)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may lie outside the terminal's encoding
    try:
        app(prog_name="gridpact")
    except (InputError, OSError) as error:
        from ..agents.results import EXIT_BAD_INPUT
        from .view import warn

        warn(f"error: {error}")
        sys.exit(EXIT_BAD_INPUT)

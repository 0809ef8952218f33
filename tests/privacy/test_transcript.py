"""A transcript's table holds all that crossed, and a replay finds what does not follow from the data."""

import csv
import functools
import json
import queue
import shutil
import socket
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgpack
import pytest
from builders import generator, grid, line, load, study_of
from pytest import approx
from typer.testing import CliRunner

from gridpact.agents.agent_inputs import digest_of, planner_for, terms_of
from gridpact.agents.agent_ports import RecordedPorts, Recorder
from gridpact.agents.checkpoint import Checkpoint, Header
from gridpact.agents.coordination.methods import ATC_FORMS, METHODS
from gridpact.agents.coordination.ports import Ports
from gridpact.cases.errors import InputError
from gridpact.cases.folder import read_grid, read_study
from gridpact.cases.options import with_settings
from gridpact.cases.writing import write_study
from gridpact.launcher.cli import app
from gridpact.launcher.transcript.reading import Transcript
from gridpact.launcher.transcript.replaying import replay
from gridpact.launcher.transcript.source import KINDS
from gridpact.protocol.codec import encode
from gridpact.protocol.frames import new_token
from gridpact.protocol.planning import Unable
from gridpact.protocol.terms import digest
from gridpact.protocol.transcript import pack_entry, pack_header

RUNS = {name: {"method": name} for name in METHODS} | {form: {"form": form} for form in ATC_FORMS}
ROUNDS = {"atc": 40, "certified": 40}
"""The other methods show all their kinds of message in a few rounds."""
DAYS = [{"name": "=peak", "weight": 1, "hours": [1, 1]}]
FILE = "transcript.msgpack"


def chain():
    """west – east – town. West leads first, and east relays for town."""
    wind = generator("a", 2, name="wind", annual_cost=100)
    west = grid("west", generator("a", 50, 10), wind, line("a", "b"), load("a", 5), interfaces={"tie": "b"})
    east = grid(
        "east",
        line("b", "c", limit_mva=6),
        line("b", "c", limit_mva=6, name="second", annual_cost=20),
        generator("c", 50, 40),
        generator("c", 1, name="solar", annual_cost=500),
        load("c", 5),
        interfaces={"tie": "b", "gate": "c"},
    )
    return study_of(west, east, town(), interfaces={"gate": {"limit_mw": 9}}, days=DAYS)


def town(**keys):
    rows = line("1", "2", 0.1), load("2", 1, profile="town"), generator("2", 2, 5, annual_cost=500)
    keys = {"physics": "lindistflow", "profiles": {"town": [3, 7]}, "interfaces": {"gate": "1"}} | keys
    return grid("town", *rows, **keys)


def pair(**keys):
    tso = grid("tso", generator("a", 50, 10), interfaces={"gate": "a"})
    return study_of(tso, town(**keys), interfaces={"gate": {"limit_mw": 6}}, days=DAYS)


class Wires:
    """Stands in for an agent's sockets, which would cost a process for each operator of each run."""

    def __init__(self, me, boxes):
        self.me, self.boxes = me, boxes

    def connect(self):
        return {to: new_token() for sender, to in self.boxes if sender == self.me}

    def send(self, to, body):
        self.boxes[self.me, to].put(body)

    def receive(self, sender):
        return self.boxes[sender, self.me].get()

    def confirm(self, sender):
        pass


def record(folder, study, grids, **options):
    """Writes `folder/study`, and each agent's checkpoint and transcript. Returns the outcomes."""
    write_study(folder / "study", study, grids)
    study = with_settings(read_study(folder / "study"), options)
    boxes = {(g.name, other): queue.Queue() for g in grids for other in study.neighbours(g.name)}
    terms, planner = terms_of(study), planner_for(study)

    def work(name):
        own = read_grid(folder / "study", study, name)
        (folder / name).mkdir()
        header = Header(operator=name, token=new_token(), terms=terms, inputs=digest_of(own))
        checkpoint = Checkpoint.create(folder / name / "checkpoint.journal", header)
        start = pack_header(study.name, name, study.coordination.method, digest(terms), options)
        with closing(Recorder(checkpoint, start)) as recorder:
            ports = RecordedPorts(Wires(name, boxes), recorder, planner.messages, 2**24, lambda event: None)
            try:
                ports.start()
                return planner.load()(study, own, Ports(ports, ports, ports.on_round))
            finally:
                for other in study.neighbours(name):
                    boxes[name, other].put(None)

    names = [g.name for g in grids]
    with ThreadPoolExecutor(len(names)) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The folder and outcomes of the chain under a method, with no checkpoint left."""

    @functools.cache
    def run(label):
        folder = tmp_path_factory.mktemp(label)
        outcomes = record(folder, *chain(), round_limit=ROUNDS.get(label, 8), **RUNS[label])
        for path in folder.glob("*/checkpoint.journal"):
            path.unlink()
        return folder, outcomes

    return run


@pytest.fixture
def copy(runs, tmp_path):
    return shutil.copytree(runs("atc")[0], tmp_path / "copy")


def raw(path):
    with path.open("rb") as file:
        return list(msgpack.Unpacker(file))


def rewrite(path, maps):
    path.write_bytes(b"".join(map(msgpack.packb, maps)))


def leaves(value):
    """All that a message holds, as text, in the order of its bytes."""
    if isinstance(value, bytes):
        value = list(struct.unpack(f"<{len(value) // 8}d", value))
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [leaf for item in items for leaf in leaves(item)] or ["empty"]
    return [value if isinstance(value, str) else json.dumps(value).replace("null", "nil")]


def command(*arguments, expect=0):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done.output


def test_the_table_holds_every_value_of_every_kind_of_message(runs, tmp_path):
    unable = encode(Unable(operator="east", round=3, cause="out of time"))
    (tmp_path / FILE).write_bytes(
        pack_header("s", "east", "atc", "") + pack_entry(1.0, "sent", "west", unable)
    )
    sources = [(runs(label)[0] / "east" / FILE, runs(label)[0] / "study") for label in RUNS]
    kinds = set()
    for path, study in [*sources, (tmp_path / FILE, None)]:
        Transcript(path, study=study).export(tmp_path / "all.csv", overwrite=True)
        found = {}
        with (tmp_path / "all.csv").open(newline="") as file:
            for row in csv.DictReader(file):
                envelope = tuple(row[key] for key in ("direction", "peer", "kind", "round", "operator"))
                found.setdefault((int(row["message"]), *envelope), []).append(row["value"] or row["text"])
                if row["position"] and row["field"] not in ("fixed", "decisions", "factors"):
                    assert row["period"] or row["detail"], row
        expected = {}
        for number, entry in enumerate(raw(path)[1:], 1):
            message = entry["message"]
            envelope = message.pop("kind"), str(message.pop("round")), message.pop("operator", "")
            expected[number, entry["direction"], entry["peer"], *envelope] = leaves(message)
            kinds.add(envelope[0])
        assert found == expected
    assert kinds == set(KINDS)


def test_labels_put_each_load_in_its_period_in_everyones_transcript(runs):
    folder, _ = runs("atc")
    for name in ("west", "east", "town"):
        rows = Transcript(folder, name, study=folder / "study", kinds="answers").rows()
        own = [r for r in rows if (r.operator, r.part, r.field) == ("town", "answers[1]", "responses")]
        assert [(r.interface, r.quantity, r.year, r.day, r.period, r.value, r.unit) for r in own[-2:]] == [
            ("gate", "active power", 1, "=peak", period, approx(mw), "MW") for period, mw in ((1, 3), (2, 7))
        ]


def test_voltages_angles_and_outages_are_labelled(tmp_path):
    def settled(folder, name):
        rows = Transcript(folder, name, study=folder / "study", direction="sent", kinds=["answers"]).rows()
        rows = [r for r in rows if (r.part, r.field) == ("answers[1]", "responses")]
        return {(r.interface, r.quantity, r.outage): r for r in rows if r.message == rows[-1].message}

    tso = grid("tso", generator("a", 50, 10), interfaces={"top": "a"})
    gates = {"top": "1", "low": "2"}
    upper = grid("upper", line("1", "2", r_ohm=1), physics="lindistflow", interfaces=gates)
    lower = grid("lower", load("3", 2, 1), physics="lindistflow", interfaces={"low": "3"})
    record(tmp_path / "volts", *study_of(tso, upper, lower))
    rows = settled(tmp_path / "volts", "lower")
    reactive, voltage = rows["low", "reactive power", None], rows["low", "voltage", None]
    assert (reactive.value, reactive.unit) == (approx(1), "Mvar")
    assert (voltage.unscaled_value, voltage.unscaled_unit) == (approx((1 - 0.02 * 3) ** 0.5, 1e-5), "p.u.")

    # 30 MW go from a to b. The direct line takes 20, and 10 go round by d: d leads b by 0.1 rad.
    gates = {"north": "b", "south": "d"}
    west = grid(
        "west", generator("a", 50, 10), line("a", "b"), line("a", "d"), interfaces=gates, security="n-1"
    )
    east = grid("east", line("d", "b"), load("b", 30), interfaces=gates)
    record(tmp_path / "ring", *study_of(west, east))
    rows = settled(tmp_path / "ring", "east")
    angle = rows["south", "angle", None]
    assert (angle.unscaled_value, angle.unscaled_unit) == (approx(0.1, 1e-4), "rad")
    flows = [rows["south", "active power", outage].value for outage in (None, 1, 2)]
    assert flows == approx([10, 30, 0], abs=1e-3)


def test_only_what_an_agent_passes_on_is_marked_as_relayed(runs):
    folder, _ = runs("certified")
    lead, marks = "west", set()
    for crossing, _ in Transcript(folder, "east").chosen():
        is_for_town = crossing.operator == "town"
        if crossing.message.kind in ("poll", "ballot", "tally"):
            lead = "west"
        if crossing.message.kind == "handover" and crossing.direction == "sent" and is_for_town:
            assert crossing.relayed == (lead == "west")
            lead = crossing.message.lead
        else:
            assert crossing.relayed == (is_for_town and lead == "west"), crossing.title
        marks.add((is_for_town, crossing.relayed))
    assert marks == {(False, False), (True, True), (True, False)}
    for name in ("west", "town"):
        assert not any(row.relayed for row in Transcript(folder, name).rows())


def test_the_command_filters_and_shows(runs, tmp_path):
    folder, _ = runs("atc")
    east = folder / "east", "--study", folder / "study"
    shown = command("transcript", *east, "--direction=sent", "--peer=west", "--kind=outline", "--round=0")
    titles = [text.split("  ")[2] for text in shown.splitlines() if text.startswith("#")]
    own = "outline sent to west in round 0"
    assert titles == [own, f"{own}, relayed between the lead and town"] * 2
    assert shown.startswith("Transcript of east in test, by atc\nOptions: round_limit = 40\n")
    shown = command("transcript", *east)
    assert shown.count("\n#") == len(raw(folder / "east" / FILE)) - 1
    assert "gate active power 1 =peak 2 7 MW" in " ".join(shown.split())
    assert "\n#" not in command("transcript", *east, "--summary")
    command("transcript", *east, "--round=2-3", "--out", tmp_path / "some.csv")
    with (tmp_path / "some.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["round"] for row in rows} == {"2", "3"}
    assert {row["day"] for row in rows} == {"", "'=peak"}


def test_bad_requests_are_refused(copy):
    for arguments, cause in [
        ([copy], "transcripts of east, town, west; --operator"),
        ([copy, "--operator=north"], "no transcript of 'north'"),
        ([copy / "east", "--operator=west"], "is the transcript of 'east'"),
        ([copy / "study"], "holds no transcript.msgpack"),
        ([copy / "study/study.toml"], "not a transcript"),
        ([copy / "east", "--kind=answer"], "--kind: there is no 'answer'.*answers"),
        ([copy / "town", "--peer=west"], "--peer: there is no 'west'"),
        ([copy / "town", "--direction=up"], "--direction"),
        ([copy / "town", "--round=7-3"], "--round 7-3"),
        ([copy / "town", "--out", copy / "study/town/loads.csv"], "already exists"),
        ([copy / "town", "--out", copy / "town" / FILE, "--overwrite"], "must end in .csv"),
        ([copy / "town", "--study=rts24-three-feeders"], "comes from the study 'test'"),
    ]:
        with pytest.raises(InputError, match=cause):
            command("transcript", *arguments)
    with pytest.raises(InputError, match="not an empty folder"):
        replay(copy / "study", copy, "town", out=copy / "study")
    public = copy / "study/study.toml"
    public.write_text(public.read_text().replace("=peak", "other"))
    with pytest.raises(InputError, match=r"study\.toml: is not as it was"):
        Transcript(copy / "town", study=copy / "study")


def test_damage_is_named_and_what_precedes_it_can_be_read(copy):
    path = copy / "town" / FILE
    maps = raw(path)
    start, fourth = b"".join(map(msgpack.packb, maps[:4])), maps[4]
    for tail, cause in [
        (msgpack.packb(fourth)[:-1], "cut short within message 4"),
        (b"\xc1" * 9, "message 4 is damaged"),
        (b"\0" * 9, "message 4 is damaged"),
        (msgpack.packb(fourth | {"time": float("nan")}), "message 4 is damaged"),
        (msgpack.packb(fourth | {"message": {"kind": "poll"}}), "message 4 is damaged: poll.operator"),
    ]:
        path.write_bytes(start + tail)
        with pytest.raises(InputError, match=f"{cause}.*--partial"):
            Transcript(path)
        assert {row.message for row in Transcript(path, partial=True).rows()} == {1, 2, 3}
    path.write_bytes(start)
    assert "stops before the end of the run" in command("transcript", path)
    assert "stops before the end of the run" in command("replay", copy / "study", path, expect=3)


def test_memory_does_not_grow_with_the_transcript(tmp_path):
    swap = msgpack.packb({"kind": "swap", "round": 1, "responses": bytes(8 * 20), "prices": None})
    entry = pack_entry(1.0, "sent", "b" * 100_000, swap)
    (tmp_path / FILE).write_bytes(pack_header("s", "a", "atc", "") + entry * 200)
    tracemalloc.start()
    try:
        assert sum(1 for _ in Transcript(tmp_path).rows()) == 200 * 21
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / FILE).stat().st_size / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("label", RUNS)
def test_lead_and_follower_replay_from_transcript_and_own_folder_alone(runs, label, tmp_path):
    folder, outcomes = runs(label)
    for name in ("west", "east", "town") if label == "atc" else ("west", "east"):
        outcome = outcomes[name]
        others = shutil.ignore_patterns(*set(outcomes) - {name})
        done = replay(shutil.copytree(folder / "study", tmp_path / name, ignore=others), folder, name)
        sent = sum(entry["direction"] == "sent" for entry in raw(folder / name / FILE)[1:])
        assert (done.status, done.matched, done.notes) == ("match", sent, ())
        assert (done.result.status, done.result.cost) == (outcome.status, outcome.cost)


def test_a_real_run_replays_under_its_command_line_options(cli, tmp_path, monkeypatch):
    """Town must build: 500 + 2 × 2 × 5 = 520. The TSO makes the other 1 + 5 MW at 10."""
    write_study(study := tmp_path / "study", *pair())
    cli("run", study, "--out=run", "--method=certified", "--gap=0.002", "--set=round_limit=90")
    monkeypatch.delattr(socket, "socket")
    monkeypatch.delattr("zmq.Context")
    for name, cost in (("tso", "60.00"), ("town", "520.00")):
        first, again = tmp_path / "run" / name, tmp_path / "again" / name
        assert raw(first / FILE)[0]["options"] == {"method": "certified", "gap": 0.002, "round_limit": 90}
        assert f"cost of {cost}" in command("replay", study, first, "--out", again.parent)
        old, new = (json.loads((folder / "result.json").read_text()) for folder in (first, again))
        assert new | {"seconds": 0, "links": 0} == old | {"seconds": 0, "links": 0}
        assert old["tables"]
        for stem in old["tables"]:
            assert (again / f"{stem}.csv").read_bytes() == (first / f"{stem}.csv").read_bytes()


def test_a_replay_names_the_first_value_that_differs(copy):
    path = copy / "town" / FILE
    maps = raw(path)
    number = max(n for n, entry in enumerate(maps) if n and entry["message"]["kind"] == "answers")
    answer = maps[number]["message"]["answers"][0]
    answer["responses"] = answer["responses"][:8] + struct.pack("<d", 7.5)
    rewrite(path, maps)
    shown = command("replay", copy / "study", path, "--out", copy / "again", expect=5)
    assert shown.startswith(f"Message {number}, answers sent to east")
    assert "responses[2] (gate, active power, year 1, day '=peak', period 2; MW) is 7.5 in the tran" in shown
    assert not (copy / "again").exists()


def test_a_replay_finds_a_message_too_many_or_too_few(copy):
    path = copy / "town" / FILE
    maps = raw(path)
    for changed, number, cause in [
        ([*maps, maps[2]], len(maps), "the replay ends before it"),
        (maps[:2] + maps[3:], 2, "the replay sends outline to east in its place"),
    ]:
        rewrite(path, changed)
        done = replay(copy / "study", path)
        assert (done.status, done.first_difference, done.result) == ("differs", number, None)
        assert cause in done.reason


def test_changed_data_differ_and_the_checkpoint_says_why(tmp_path):
    record(tmp_path, *pair())
    profiles = tmp_path / "study/town/profiles.csv"
    profiles.write_text(profiles.read_text().replace("3", "4"))
    done = replay(tmp_path / "study", tmp_path, "town")
    assert done.status == "differs"
    assert "have changed since the run" in done.notes[0]


def test_an_unseeded_secret_stays_in_the_checkpoint(tmp_path):
    noise = {"epsilon": 1, "hide_cost_per_mwh": 1, "load_noise_share": 0.01}
    drawn, seeded = tmp_path / "drawn", tmp_path / "seeded"
    record(drawn, *pair(privacy=noise))
    record(seeded, *pair(privacy=noise | {"noise_seed": "a secret seed"}))
    journal = drawn / "town/checkpoint.journal"
    secret = next(r.data for r in Checkpoint.read(journal).replay() if r.kind == "value")
    assert len(secret) == 32
    everything = b"".join(path.read_bytes() for path in tmp_path.glob(f"*/*/{FILE}"))
    assert secret not in everything and b"a secret seed" not in everything
    done = replay(drawn / "study", drawn, "town")
    assert (done.status, done.notes) == ("match", ("Taken from the checkpoint: the noise secret.",))
    (seeded / "town/checkpoint.journal").replace(journal)
    assert replay(seeded / "study", seeded, "town").status == "match"
    with pytest.raises(InputError, match=r"cannot replay: town draws noise.*comes from another run"):
        replay(drawn / "study", drawn, "town")


def test_only_a_run_that_met_its_time_limit_needs_the_checkpoint(tmp_path):
    late, early = tmp_path / "late", tmp_path / "early"
    assert record(late, *pair(), time_limit=1e-9)["tso"].status == "limit"
    done = replay(late / "study", late, "tso")
    assert (done.status, done.result.status) == ("match", "limit")
    assert "the clock readings" in done.notes[0]
    (late / "tso/checkpoint.journal").unlink()
    with pytest.raises(InputError, match=r"cannot tell.*time limit.*checkpoint\.journal is missing"):
        replay(late / "study", late, "tso")
    record(early, *pair(), time_limit=1e6)
    assert replay(early / "study", early, "tso").notes == ()
    (early / "tso/checkpoint.journal").unlink()
    assert replay(early / "study", early, "tso").status == "match"

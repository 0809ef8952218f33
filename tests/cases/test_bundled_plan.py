"""The totals come from a separately written pooled MILP, solved with scipy.optimize.milp.

For `isolated`, it planned each feeder against 48.93 per MWh, the cost of the oil units at bus 7,
and then held those choices fixed.
"""

import json

import pytest

import gridpact


def plan(method, out):
    gridpact.run("rts24-three-feeders", out=out, method=method)
    result = json.loads((out / "result.json").read_text(encoding="utf-8"))
    assert result["status"] == "converged"
    built = {name: {asset["name"] for asset in own["built"]} for name, own in result["operators"].items()}
    return result["total_cost"], built


def test_planned_together_the_valley_generates_and_defers_a_line(tmp_path):
    cost, built = plan("central", tmp_path)
    assert cost == pytest.approx(234_959_915.20, rel=1e-4)
    assert built["tso"] == {"new-line-14-16", "new-line-16-17"}
    assert built["valley"] == {"gas-14", "gas-25", "gas-30", "battery-32"}


def test_planned_alone_the_line_is_built(tmp_path):
    cost, built = plan("isolated", tmp_path)
    assert cost == pytest.approx(236_362_698.73, rel=1e-4)
    assert built["tso"] == {"new-line-6-10", "new-line-14-16", "new-line-16-17"}
    assert built["valley"] == {"upgrade-2-3"}

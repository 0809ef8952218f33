"""The process that is timed for PyPSA: NETWORK RESULT OPTIONS, the last being HiGHS's, as JSON."""

import json
import math
import sys
from pathlib import Path

import pypsa


def main(path: str, result: str, options: str) -> None:
    network = pypsa.Network(path)
    _, ending = network.optimize(solver_name="highs", io_api="direct", solver_options=json.loads(options))
    info = network.model.solver_model.getInfo()
    planned = math.isfinite(info.mip_gap)
    found = {
        "status": {"optimal": "converged", "time_limit": "limit"}.get(ending, "failed"),
        "reason": f"PyPSA {pypsa.__version__} ended with '{ending}'.",
        "cost": info.objective_function_value if planned else None,
        "gap": info.mip_gap if planned else None,
    }
    Path(result).write_text(json.dumps(found), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""One run and its audit, in a process of its own.

Dask cannot stop a task's thread, and a killed worker cleans nothing up. This process takes the end of its
standard input for either, ends its agents and deletes its copy of the study.
"""

import gc
import os
import shutil
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import msgpack

from ...cases.errors import InputError
from ..running import run
from ..settings import is_pooled
from .parcels import pack_folder
from .records import RunRecord

STUDY, RESULTS = "study", "results"


def run_and_audit(scratch: Path, audited: Sequence[str]) -> RunRecord:
    def told(error: object) -> str:
        """Without the worker's own paths, which would differ from one try to the next."""
        return str(error).replace(f"{scratch / STUDY}/", "").replace(f"{scratch}/", "")

    try:
        result = run(scratch / STUDY, scratch / RESULTS)
    except InputError as error:
        return RunRecord(status="refused", error=told(error))
    if result.status == "failed":
        return RunRecord(status="failed", error=told(result.reason), result=result)
    if is_pooled(result.method, ""):
        return RunRecord(status=result.status, result=result)
    try:
        from ..audit.auditing import audit

        scores = audit(scratch / STUDY, scratch / RESULTS, audited)
    except Exception as error:  # the run's own figures still count
        cause = told(error if isinstance(error, InputError) else repr(error))
        return RunRecord(status=result.status, error=f"The audit failed: {cause}", result=result)
    return RunRecord(status=result.status, result=result, audit=scores)


def _stop_with_worker() -> None:
    while os.read(0, 4096):
        pass
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def main(folder: str, keep: str, *audited: str) -> None:
    scratch, answer = Path(folder), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library may print
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_stop_with_worker, daemon=True).start()
        record = run_and_audit(scratch, audited)
        with answer:
            answer.write(msgpack.packb([record.model_dump_json(), pack_folder(scratch) if keep else {}]))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    gc.freeze()
    main(*sys.argv[1:])

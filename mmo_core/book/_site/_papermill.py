"""The process that runs one notebook under papermill, and tells the build how far it has got."""

import json
import re
import sys
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from mmo_core.book._record import note


def main() -> None:
    job = json.load(sys.stdin)
    started = []

    def starting(cell: Any, cell_index: int) -> None:
        started.append(cell)
        note("cell", index=cell_index, opening=cell.source.strip().splitlines()[0][:60])

    def abandon(message: str) -> None:
        # Papermill saves the notebook only after an exception inside a cell.
        nbformat.write(nbformat.v4.new_notebook(cells=started), job["output_path"])
        note("failure", message=message, details="")

    try:
        papermill.execute_notebook(
            **job,
            progress_bar=False,
            request_save_on_cell_execute=False,
            autosave_cell_every=0,
            on_cell_execute=starting,
        )
    except papermill.PapermillExecutionError as error:
        traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        note("failure", message=f"{error.ename}: {error.evalue}", details=traceback)
    except CellTimeoutError:
        abandon(f"the cell passed its time limit of {job['execution_timeout']} s")
    except DeadKernelError:
        abandon("the kernel died, perhaps for lack of memory")
    else:
        note("done")

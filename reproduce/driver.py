"""Runs one notebook through papermill, and stores it and its figures only if it finishes."""

import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from reproduce import catalogue, stored
from reproduce.figures import FOLDER_VARIABLE
from reproduce.files import BUILD, ReproductionError, write
from reproduce.timing import timed

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def run(name: str, parameters: dict[str, Any], root: Path) -> list[str]:
    """Execute a notebook, and write it to `root`/notebooks and its figures to `root`/figures.

    Returns its warnings, which are not stored, since they name this machine's paths.
    """
    BUILD.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=BUILD, prefix="figures-") as folder:
        notebook = _execute(name, parameters, folder)
        figures = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
    warnings = _tidy(notebook)
    notebook.metadata["reproduce"] = stored.seal(notebook, figures)
    for file, content in figures.items():
        write(stored.figure_folder(name, root) / file, content)
    write(catalogue.notebook_path(name, root), nbformat.writes(notebook) + "\n")
    return warnings


def prepare_worker() -> None:
    """A worker leaves Ctrl-C to its parent, and stops its kernel when the parent ends it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))


def timed_run(job: tuple[str, dict[str, Any], Path]) -> tuple[str, list[str], float]:
    """`run` for a pool of workers: the notebook's name, its warnings and its seconds."""
    return job[0], *timed(run, *job)


def _execute(name: str, parameters: dict[str, Any], figure_folder: str) -> NotebookNode:
    source = catalogue.notebook_path(name)
    # A failed run can be read here.
    draft = catalogue.notebook_path(name, BUILD / "unfinished")
    draft.parent.mkdir(parents=True, exist_ok=True)
    # The second variable keeps a user's own "python3" kernel from replacing this environment's.
    os.environ.update({FOLDER_VARIABLE: figure_folder, "JUPYTER_PREFER_ENV_PATH": "1"})
    started: list[NotebookNode] = []
    try:
        notebook = papermill.execute_notebook(
            source,
            draft,
            parameters,
            kernel_name="python3",
            language="python",
            cwd=source.parent,
            progress_bar=False,
            request_save_on_cell_execute=False,  # which would cost seconds a notebook
            on_cell_execute=lambda cell, **_: started.append(cell),
            extra_arguments=["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        problem = f"[{error.exec_count}]:\n{error.source}\n{error.ename}: {error.evalue}"
    except DeadKernelError:
        nbformat.write(nbformat.v4.new_notebook(cells=started), draft)
        problem = f"[{len(started)}]: the kernel died, perhaps out of memory"
    else:
        # Papermill returns normally from a cell that calls exit().
        if _last_run(notebook) == sum(cell.cell_type == "code" for cell in notebook.cells):
            draft.unlink()
            return notebook
        problem = f"[{_last_run(notebook)}]: it ended the run early, or a code cell is empty"
    finally:
        del os.environ[FOLDER_VARIABLE]
    where = draft.relative_to(BUILD.parent)
    raise ReproductionError(f"notebooks/{name}.ipynb failed in cell {problem}\nSee {where}")


def _last_run(notebook: NotebookNode) -> int:
    return max(cell.get("execution_count") or 0 for cell in notebook.cells)


def _tidy(notebook: NotebookNode) -> list[str]:
    """Drop all that differs between two runs with the same results, and return the warnings."""
    warnings = []
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number:02}"
        cell.metadata = _lasting(cell.metadata)
        if cell.cell_type != "code":
            continue
        outputs: list[NotebookNode] = []
        for output in cell.outputs:
            stream = output.get("name")
            if stream == "stderr":
                warnings.append(f"cell [{cell.execution_count}] warns: {output.text}")
            elif stream and outputs and outputs[-1].get("name") == stream:
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        cell.outputs = outputs
    return warnings


def _lasting(metadata: dict[str, Any]) -> dict[str, Any]:
    """A cell's tags, and what JupyterLab should collapse. Only a solution hides its output."""
    tags = metadata.get("tags", [])
    kept: dict[str, Any] = {"tags": tags} if tags else {}
    if "solution" in tags:
        kept["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        kept["collapsed"] = True  # the notebook format's own name for a hidden output
    elif metadata.get("jupyter", {}).get("source_hidden"):
        kept["jupyter"] = {"source_hidden": True}
    return kept

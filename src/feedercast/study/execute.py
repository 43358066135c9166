"""Running one notebook as a stage, and leaving an executed copy that is fit to commit."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
import papermill
from traitlets.config import Config

from feedercast.errors import InputError
from feedercast.files import write_text
from feedercast.study.params import read_params
from feedercast.study.workspace import PROGRESS_MARK


def execute(stage: str, notebook: Path) -> None:
    read_params(Path("params.yaml"))  # refuse a wrong value before a kernel starts
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # this environment's kernel, not the user's own
    try:
        with TemporaryDirectory() as private:
            # Local sockets where there are any: the kernel warns about an open TCP port.
            sockets = {"transport": "ipc", "ip": f"{private}/kernel"} if os.name == "posix" else {}
            executed = papermill.execute_notebook(
                notebook,
                None,
                {"stage": stage},
                progress_bar=False,
                stderr_file=sys.stderr,
                config=Config({"KernelManager": sockets}),
                # A kernel sometimes logs its own orderly shutdown as an error.
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
            )
    except papermill.PapermillExecutionError as error:
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        raise
    write_text(Path("notebooks/executed") / notebook.name, nbformat.writes(tidy(executed)) + "\n")


def tidy(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Remove what differs from run to run: timings, progress lines and this folder's path."""
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python"},
    }
    notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.tags]
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                lines = output.text.replace(f"{Path.cwd()}{os.sep}", "").splitlines(keepends=True)
                output.text = "".join(s for s in lines if not s.startswith(PROGRESS_MARK))
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return notebook

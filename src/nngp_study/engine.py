"""papermill's `--engine feedercast`: short errors, and an executed copy that is fit to commit.

papermill imports this module whenever it starts, so it loads little until it is used.
"""

import logging
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nngp_study.errors import InputError
from nngp_study.progress import PROGRESS_MARK


class StageEngine:
    """As papermill's own engine, but a failed run leaves the last executed copy as it is."""

    @staticmethod
    def nb_kernel_name(notebook: Any, name: str | None = None) -> str:
        return name or notebook.metadata.kernelspec.name

    @staticmethod
    def nb_language(notebook: Any, language: str | None = None) -> str:
        return language or "python"

    @staticmethod
    def execute_notebook(notebook: Any, kernel_name: str, **options: Any) -> Any:
        from nngp_study.provenance import recorded

        stage = notebook.metadata.papermill.parameters.get("stage")
        folder = Path(options.get("output_path") or "").absolute().parent
        folder.mkdir(parents=True, exist_ok=True)  # papermill writes the copy, but makes no folder
        is_in_pipeline = stage and folder.match("notebooks/executed")
        try:
            with recorded(stage, home=folder.parents[1]) if is_in_pipeline else nullcontext():
                return tidy(_executed(notebook, kernel_name, options))
        except InputError as error:
            sys.exit(f"error: {error}")


def _executed(notebook: Any, kernel_name: str, options: dict[str, Any]) -> Any:
    from papermill import PapermillExecutionError
    from papermill.engines import NBClientEngine
    from papermill.execute import raise_for_execution_errors
    from traitlets.config import Config

    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # this environment's kernel, not the user's own
    _prefer_the_code_here()
    logging.getLogger("papermill").setLevel(logging.WARNING)
    options |= {"output_path": None, "progress_bar": False, "stderr_file": sys.stderr}
    with TemporaryDirectory() as private:
        # Local sockets where there are any: the kernel warns about an open TCP port.
        sockets = {"transport": "ipc", "ip": f"{private}/kernel"} if os.name == "posix" else {}
        # A kernel with workers waits for them until it is told again, after half this time.
        manager = sockets | {"shutdown_wait_time": 1.0}
        executed = NBClientEngine.execute_notebook(
            notebook,
            kernel_name,
            config=Config({"KernelManager": manager}),
            # A kernel sometimes logs its own orderly shutdown as an error.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
            **options,
        )
    try:
        raise_for_execution_errors(executed, None)
    except PapermillExecutionError as error:
        if error.ename in (InputError.__name__, "FitError"):
            raise InputError(error.evalue) from None
        raise
    return executed


def _prefer_the_code_here() -> None:
    """In DVC's copy of a checkout for an experiment, run that copy's code."""
    if Path("src/nngp_study").is_dir():
        paths = [str(Path(root).absolute()) for root in ("src", "forecaster")]
        paths += filter(None, [os.environ.get("PYTHONPATH")])
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)


def tidy(notebook: Any) -> Any:
    """Remove what differs from run to run: timings, progress lines and this folder's path."""
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python"},
    }
    notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.tags]
    for cell in notebook.cells:
        # The site folds a cell by its tags, and takes a picture's description from `mystnb`.
        cell.metadata = {x: cell.metadata[x] for x in ("mystnb", "tags") if cell.metadata.get(x)}
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                lines = output.text.replace(f"{Path.cwd()}{os.sep}", "").splitlines(keepends=True)
                output.text = "".join(s for s in lines if not s.startswith(PROGRESS_MARK))
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return notebook

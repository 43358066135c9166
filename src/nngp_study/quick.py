"""`make quick`: every notebook of the pipeline on the small sample, in one process."""

import json
import sys
from pathlib import Path

import matplotlib

from nngp_nigp.errors import FitError
from nngp_study.claims.verdicts import beside_published
from nngp_study.errors import InputError
from nngp_study.pipeline import read_stages
from nngp_study.publish import markdown
from nngp_study.workspace import Study

_NAME = "quick"


def run() -> None:
    matplotlib.use("agg")
    # The downloads and the units of work go under scratch/ too.
    study = Study(name=_NAME, overrides={"run.shared_folder": "scratch"})
    for stage in read_stages([study.root / "dvc.yaml"]):
        study.run_notebook(stage)
    folder = Path("scratch", "runs", _NAME)
    verdicts = json.loads((study.root / folder / "results/summary.json").read_text("utf-8"))
    print("\n" + markdown(beside_published(verdicts, study.root, "This sample")))
    print("\nThe sample is small, so its verdicts can differ. `make` runs the whole protocol.")
    print(f"The pictures are in {folder / 'figures'}. Start with repair.png and fig2_mape.png.")


if __name__ == "__main__":
    try:
        run()
    except (InputError, FitError) as error:
        sys.exit(f"error: {error}")

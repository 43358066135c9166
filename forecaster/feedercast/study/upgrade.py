"""Renewing a study's folder from an earlier release. Only this and `migration` know of those."""

from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from feedercast.study.export import DVC_SETUP, PIPELINES, study_files
from feedercast.study.migration import migrated_params
from feedercast.study.params import read_both
from nngp_study.errors import InputError
from nngp_study.files import write_text

_ASIDE = "before-upgrade"
# What earlier releases wrote, and today's folder has under another name or not at all.
_RETIRED = [
    "notebooks/05b_rivals.ipynb",
    "notebooks/06_joint.ipynb",
    "notebooks/07b_ranking.ipynb",
    "notebooks/07c_controls.ipynb",
    "notebooks/09_ablation.ipynb",
    "notebooks/09b_late_meter.ipynb",
    "notebooks/11b_firmness.ipynb",
    "notebooks/12_ahead.ipynb",
    "notebooks/13_risk.ipynb",
    "notebooks/14_pretrained.ipynb",
    "pretrained/dvc.yaml",
    "pretrained/dvc.lock",
]


def upgrade_study(folder: Path) -> tuple[Path, list[str]]:
    """Returns the folder that now has the old files, and a note on each setting that changed."""
    if not (folder / "params.yaml").is_file():
        raise InputError(f"{folder} has no params.yaml, so it holds no study to upgrade.")
    if (folder / "src/nngp_study").is_dir():
        raise InputError(f"{folder} is a checkout of feedercast, which Git brings up to date.")
    params, notes = migrated_params(folder)
    setup = {name: text for name, text in DVC_SETUP.items() if not (folder / name).exists()}
    files = setup | study_files() | params
    # Without its lock file, DVC runs each stage again on today's code.
    locks = [name.removesuffix(".yaml") + ".lock" for name in PIPELINES]

    # All is written and checked before anything of the user's is touched.
    with TemporaryDirectory(dir=folder) as temporary:
        new = Path(temporary)
        for name, text in files.items():
            write_text(new / name, text)
        try:
            read_both(new, overrides={})
        except InputError as error:
            raise InputError(f"{error} Nothing was changed.") from None
        aside = _unused(folder / _ASIDE)
        write_text(aside / ".dvcignore", "*\n")  # or DVC would find the old pipelines
        for name in [*files, *locks, *_RETIRED]:
            if (folder / name).exists():
                _move(name, folder, aside)
            if name in files:
                _move(name, new, folder)
    with suppress(OSError):  # unless it holds something of the user's
        (folder / "pretrained").rmdir()
    return aside, notes


def _unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.name}-{number}") for number in count(2))
    return next(x for x in numbered if not x.exists()) if path.exists() else path


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).rename(target / name)

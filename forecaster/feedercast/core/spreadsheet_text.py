"""Reading a name back from a file that we wrote with `escape_text`."""

from nngp_study.files import FORMULA_START


def unescape_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell[1:]) else cell

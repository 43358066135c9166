"""The terminal's messages as a page may show them: with no folder, and no advice on flags."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

A_FOLDER = "a folder"
_QUOTED = re.compile(r"""(?<!\w)('[^'\n]*'|"[^"\n]*")(?!\w)""")
_FLAG = re.compile(r"(?<![\w-])--[a-z]")
_PINNING = re.compile(r"\nThese options pin this reading:\n.*")
_BRACKETS = re.compile(r" \(([^()]*)\)")
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z'\"-])")
_PATH_START = r"(?<![^\s'\"(])"
# A name with both a dot and a space is rather a file's, and the words after it.
_SUBFOLDERS = r"(?:(?:[^/\\\n'\",;:.]+|[^/\\\s'\",;:]+)[/\\]+)*"
_ABSOLUTE_FOLDER = re.compile(rf"{_PATH_START}(?:~|[A-Z]:)?[/\\](?:[^\s/\\'\"]+[/\\])+")


def sendable(text: str, paths: Iterable[Path]) -> str:
    """`paths` are the files and folders that the sender named."""
    lines = _without_folders(_PINNING.sub("", text), list(paths)).split("\n")
    return "\n".join(filter(None, map(_without_advice, lines)))


def shown_path(path: Path) -> str:
    return A_FOLDER if path.is_dir() else path.name


def _without_folders(text: str, paths: list[Path]) -> str:
    # The longest first, so that no folder is left with the end of its name.
    paths = sorted(paths, key=lambda path: -len(str(path)))
    text = _QUOTED.sub(lambda found: _unless_cut_path(found[0], paths), text)
    for path in paths:
        folder = path if path.is_dir() else path.parent
        if folder.name:
            text = re.sub(rf"{_PATH_START}{_pattern(folder)}[/\\]+{_SUBFOLDERS}", "", text)
    folders = [path for path in paths if path.is_dir()]
    for folder in (x for x in folders if len(x.parts) > 1):
        text = re.sub(rf"{_PATH_START}{_pattern(folder)}(?![\w-])", A_FOLDER, text)
    # A plain name such as "weather" is a word, unless it is in a summary's title of paths alone.
    if plain := "|".join(_pattern(x) for x in folders if len(x.parts) == 1):
        known = "|".join([plain, A_FOLDER, *(re.escape(path.name) for path in paths)])
        title = rf"(?m)^(?:{known})(?: (?:{known}))*$"
        word = rf"(?<!\S)(?:{plain})(?!\S)"
        text = re.sub(title, lambda found: re.sub(word, A_FOLDER, found[0]), text)
    return _ABSOLUTE_FOLDER.sub("", text)


def _pattern(folder: Path) -> str:
    """In quotes, the separators of Windows are doubled."""
    return r"[/\\]+".join(map(re.escape, str(folder).split(os.sep)))


def _unless_cut_path(quoted: str, paths: list[Path]) -> str:
    """A long path in quotes was cut short, and may have lost its file's name."""
    start = quoted[1:-4].replace("\\\\", "\\")
    is_path = any(str(x).startswith(start) or start.startswith(f"{x}{os.sep}") for x in paths)
    return "a file" if quoted[:-1].endswith("...") and start and is_path else quoted


def _without_advice(line: str) -> str:
    """Each clause that names a flag goes, in brackets first, so that its sentence can stay."""

    def in_brackets(found: re.Match[str]) -> str:
        kept = _plain_clauses(found[1])
        return f" ({kept})" if kept else ""

    if not _has_flag(line):
        return line
    sentences = _SENTENCE_END.split(_BRACKETS.sub(in_brackets, line))
    return " ".join(filter(None, map(_plain_clauses, sentences)))


def _plain_clauses(sentence: str) -> str:
    return "; ".join(clause for clause in sentence.split("; ") if not _has_flag(clause))


def _has_flag(text: str) -> bool:
    """What stands in quotes is the user's own text."""
    return bool(_FLAG.search(_QUOTED.sub("", text)))

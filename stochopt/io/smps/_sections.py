"""Split an MPS-like file into sections, in free or fixed format."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from stochopt._base import InputError, warn
from stochopt.io._files import about, read_text
from stochopt.io.smps._lines import Line, Section, is_number

T = TypeVar("T")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
_NAME_FIELDS = ((4, 12), (14, 22), (39, 47))
_TITLES = ("NAME", "TIME", "STOCH")
_WITH_OPTIONS = ("OBJSENSE", "OBJNAME", "PERIODS", "INDEP", "BLOCKS", "SCENARIOS")
_MARKS = ("$", "*")
# The word of a data line that may bring in a new name, apart from the first.
_NEW_NAME = {"ROWS": 1, "BOUNDS": 1, "PERIODS": 2, "INDEP": 1, "BLOCKS": 1, "SCENARIOS": 1}


@dataclass
class Source:
    """A file's sections, how it ends, and the guesses made in reading it."""

    sections: list[Section] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)
    has_endata: bool = False
    last_line: int = 0
    # Without a line break after it, the last word may have lost its end.
    ends_in_word: bool = False

    def remark(self, line: Line, text: str, kind: str = "") -> None:
        """Note a warning, for the first line of its kind only."""
        self.remarks.setdefault(kind or text, f"line {line.number}: {text}")

    def cut_off(self, sign: str = "") -> InputError:
        return InputError(
            f"line {self.last_line}: the file ends without ENDATA{sign and f', and {sign}'}, so it "
            "may be cut off; if it is whole, add ENDATA"
        )


class _NotFixedError(Exception):
    """A line does not keep to the fixed columns."""


def _dedented(lines: list[str]) -> list[str]:
    """Without the margin of a file that is indented as a whole."""
    margin = None
    for raw in lines:
        if raw.strip() and raw[0] != "*":
            indent = len(raw) - len(raw.lstrip(" "))
            margin = indent if margin is None else min(margin, indent)
            if not margin:
                return lines
    return [raw if raw[:1] == "*" else raw[margin:] for raw in lines]


class _Splitter:
    def __init__(self, known: tuple[str, ...], names: Iterable[str], fixed: bool) -> None:
        self.known, self.fixed = known, fixed
        # The names that look like comments.
        self.marked = {name for name in names if name.startswith(_MARKS)}
        self.source = Source()
        self.section = ""

    def split(self, text: str) -> Source:
        source, text = self.source, text.rstrip("\x1a")
        source.ends_in_word = not text[-1:].isspace()
        for number, raw in enumerate(_dedented(re.split(r"\r\n|\r|\n", text)), 1):
            if not raw or raw[0] == "*":
                continue
            line = Line(number, raw.split())
            if "$" in raw or "*" in raw:
                line = self._without_comment(line, raw)
            if not line.words:
                continue
            if source.has_endata:
                start = " ".join(line.words)[:40]
                source.remark(line, f"{start!r} and all after it follow ENDATA, and are left out")
                break
            source.last_line = number
            self._add(line, raw)
        return source

    def _add(self, line: Line, raw: str) -> None:
        word, indented = line.words[0].upper(), raw[0].isspace()
        if word == "ENDATA" and len(line.words) == 1:
            self.source.has_endata = True
        elif self._is_header(line.words, indented):
            if word not in self.known:
                raise line.fault(
                    f"the section {line.words[0][:40]} is not supported "
                    f"(known: {', '.join(self.known)})"
                )
            if indented:
                self.source.remark(line, f"the indented {word} is read as a header", "indented")
            self.source.sections.append(Section(line))
            self.section = word
        elif not self.section:
            raise line.fault("data comes before the first section")
        else:
            if self.fixed and raw[0] == " ":
                line = Line(line.number, self._fields(raw))
            self.source.sections[-1].lines.append(line)

    def _is_header(self, words: list[str], indented: bool) -> bool:
        word = words[0].upper()
        if indented:
            return word in self.known and self._is_indented_header(words)
        if not self.section or word in _TITLES:
            return True
        # Free files may begin their data in column 1, where only headers should stand.
        if self.section == "ROWS" and len(word) == 1:
            return False
        if word in self.known:
            return len(words) <= 2 or not is_number(words[-1])
        return len(words) <= 2 and self.section not in ("OBJSENSE", "OBJNAME")

    def _is_indented_header(self, words: list[str]) -> bool:
        """A row, column or set may bear a section's name, so the line's shape decides."""
        word = words[0].upper()
        if not self.section:
            return True
        if word in _TITLES or any(map(is_number, words[1:])):
            return False
        if len(words) == 1:
            return self.section != "OBJNAME" or self._has_objective_name()
        if word == "PERIODS":
            return self.section in _TITLES
        return word in _WITH_OPTIONS and "MARKER" not in words[1].upper()

    def _has_objective_name(self) -> bool:
        section = self.source.sections[-1]
        return bool(section.options or section.lines)

    def _without_comment(self, line: Line, raw: str) -> Line:
        """A word that begins with $ or * begins a comment, unless it is a name."""
        for k, word in enumerate(line.words):
            value, mark, _ = word.partition("$")
            if k > 1 and mark and is_number(value) and not self._is_field(line.words, k):
                return Line(line.number, [*line.words[:k], value])
            if not word.startswith(_MARKS) or word in self.marked:
                continue
            if word in _MARKS or not self._is_new_name(line.words, k):
                rest = line.words[k:]
                if len(rest) == 2 and word not in _MARKS and is_number(rest[1]):
                    self.source.remark(line, f"{' '.join(rest)!r} is read as a comment", "comment")
                return Line(line.number, line.words[:k])
            if k == 0 and not raw[0].isspace():
                self.source.remark(line, f"{word!r} is read as a name, not a comment", "name")
            self.marked.add(word)
        return line

    def _is_field(self, words: list[str], k: int) -> bool:
        """Whether a word such as 1$a stands where a name does."""
        if self.section == "PERIODS":
            return True
        return k + 1 < len(words) and is_number(words[k + 1]) and not is_number(words[k - 1])

    def _is_new_name(self, words: list[str], k: int) -> bool:
        if k == 0:
            if self.section == "OBJNAME":
                return not self._has_objective_name()
            return bool(self.section) and len(words) > 2 and is_number(words[2])
        if words[0].upper() in (*self.known, "ENDATA"):
            return k == 1 and words[0].upper() == "OBJNAME"
        return k == _NEW_NAME.get(self.section)

    def _fields(self, raw: str) -> list[str]:
        """The fixed fields of a data line, up to any comment."""
        for mark in re.finditer(r"(?<= )[$*]", raw):
            if not self._in_name_field(raw, mark.start()):
                raw = raw[: mark.start()]
                break
        if any(raw[k : k + 1] not in " " for k in _GAPS):
            raise _NotFixedError
        return [word for start, stop in _FIELDS if (word := raw[start:stop].strip())]

    def _in_name_field(self, raw: str, column: int) -> bool:
        for start, stop in _NAME_FIELDS:
            if start <= column < stop:
                within = bool(raw[start:column].strip()) and not raw[stop : stop + 2].strip()
                name = raw[column:stop].strip()
                return within or name in self.marked or name.split()[0] in self.marked
        return False


def _split(text: str, known: tuple[str, ...], names: list[str], fixed: bool) -> Source | None:
    """None for the fixed format where the lines do not keep to its columns."""
    try:
        return _Splitter(known, names, fixed).split(text)
    except _NotFixedError:
        return None


def _interpret(
    text: str, known: tuple[str, ...], names: list[str], read: Callable[[Source], T]
) -> tuple[Source, T]:
    """Free format reads nearly all files; only names with blanks need the fixed columns."""
    free = _Splitter(known, names, fixed=False).split(text)
    # Free format could take part of a name with a blank for another name.
    if any(" " in name for name in names) and (fixed := _split(text, known, names, fixed=True)):
        return fixed, read(fixed)
    try:
        return free, read(free)
    except InputError:
        fixed = _split(text, known, names, fixed=True)
        if fixed is None or fixed.sections == free.sections:
            raise
    return fixed, read(fixed)


def parse(
    path: Path, known: tuple[str, ...], read: Callable[[Source], T], names: Iterable[str] = ()
) -> T:
    """What `read` makes of the file. `names` are those that the other files have declared."""
    with about(path):
        # Old files have code-page characters in their comments, which deserve no warning.
        source, found = _interpret(read_text(path, labels=False), known, list(names), read)
    for remark in source.remarks.values():
        warn(f"{path}: {remark}")
    return found

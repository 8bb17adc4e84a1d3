"""The lines and sections of an MPS-like file, in free or fixed format."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from stochopt._arrays import LARGEST
from stochopt._errors import InputError
from stochopt.io._files import about, read_text

T = TypeVar("T")
_FIXED = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.ASCII)


class Line(NamedTuple):
    number: int
    words: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def expect(self, form: str, *counts: int) -> None:
        if len(self.words) not in counts:
            raise self.fault(f"expected {form}, but found {' '.join(self.words)[:80]!r}")

    def value(self, position: int, *, infinite: bool = False) -> float:
        word = self.words[position]
        if not is_number(word):
            raise self.fault(f"{word[:40]!r} is not a number")
        value = float(word.lower().replace("d", "e"))
        if infinite and abs(value) >= 1e20:
            return math.copysign(math.inf, value)
        if abs(value) > LARGEST:
            raise self.fault(f"{word} is beyond the largest supported value, {LARGEST:g}")
        return value


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


@dataclass
class Section:
    header: Line
    lines: list[Line] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.words[0].upper()

    @property
    def options(self) -> list[str]:
        return [word.upper() for word in self.header.words[1:]]


def _words(text: str, fixed: bool) -> list[str]:
    if fixed and text[0] == " ":
        words = [text[start:stop].strip() for start, stop in _FIXED]
        return [word for word in words if word]
    words = text.split()
    # "$" or "*" on its own begins a comment; in a name it is just a character.
    for mark in ("$", "*"):
        if mark in words:
            words = words[: words.index(mark)]
    return words


def _sections(text: str, known: tuple[str, ...], fixed: bool) -> Iterator[Section]:
    section, number = None, 0
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a \r\n")), 1):
        if not raw or raw[0] == "*" or not (words := _words(raw, fixed)):
            continue
        line, word = Line(number, words), words[0].upper()
        if word == "ENDATA" and len(words) == 1:
            yield from [section] if section else []
            return
        # Free files may begin their data in column 1, where only headers should stand.
        data = section and len(words) > 2 and is_number(words[-1])
        data = data or (section and section.name == "ROWS" and len(word) == 1)
        data = data or (section and word not in known and len(words) > 2)
        data = data or (section and section.name in ("OBJSENSE", "OBJNAME") and word not in known)
        if raw[0].isspace() or (data and word not in ("NAME", "TIME", "STOCH")):
            if section is None:
                raise line.fault("data comes before the first section")
            section.lines.append(line)
        elif word in known:
            yield from [section] if section else []
            section = Section(line)
        else:
            raise line.fault(
                f"the section {words[0][:40]} is not supported (known: {', '.join(known)})"
            )
    raise InputError(f"line {number}: the file ends without ENDATA, so it may be cut off")


def parse(path: Path, known: tuple[str, ...], read: Callable[[list[Section]], T]) -> T:
    """Free format reads nearly all files; only names with blanks need the fixed columns."""
    with about(path):
        # Old files have code-page characters in their comments, which deserve no warning.
        text = read_text(path, labels=False)
        try:
            return read(list(_sections(text, known, fixed=False)))
        except InputError as error:
            gaps = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
            data = [raw for raw in text.splitlines() if raw[:1] == " "]
            aligned = all(raw[k : k + 1] in " " for raw in data for k in gaps)
            if not aligned or all(_words(raw, True) == raw.split() for raw in data):
                raise error from None
        return read(list(_sections(text, known, fixed=True)))

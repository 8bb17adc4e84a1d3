"""The lines and sections of an MPS-like file."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from stochopt._base import LARGEST, InputError
from stochopt._model import SCIP_INFINITY

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.ASCII)


class Line(NamedTuple):
    number: int
    words: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def expect(self, form: str, *counts: int) -> None:
        if len(self.words) not in counts:
            raise self.fault(f"expected {form}, but found {' '.join(self.words)[:80]!r}")

    def expect_at_least(self, form: str, count: int) -> None:
        if len(self.words) < count:
            self.expect(form, count)

    def value(self, position: int, *, infinite: bool = False) -> float:
        word = self.words[position]
        if not is_number(word):
            raise self.fault(f"{word[:40]!r} is not a number")
        value = float(word.lower().replace("d", "e"))
        if infinite and abs(value) >= SCIP_INFINITY:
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

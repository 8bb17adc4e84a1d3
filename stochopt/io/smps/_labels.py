"""Match the period names of a stoch file with the periods of the time file."""

import re
from collections.abc import Iterator

from stochopt.io.smps._factors import Outcomes, due
from stochopt.io.smps._lines import Line, is_number
from stochopt.io.smps._sections import Source
from stochopt.io.smps._time import Periods


def _number(name: str) -> int | None:
    found = re.search(r"(\d{1,9})$", name, re.ASCII)
    return int(found[1]) if found else None


def _is_value(word: str) -> bool:
    return is_number(word) and not word.isdecimal()


class Labels:
    """The period names that a stoch file uses, each with the line on which it first stands."""

    def __init__(self, source: Source, periods: Periods, rows: dict[str, int]) -> None:
        self.source, self.periods, self.rows = source, periods, rows
        self.first: dict[str, Line] = {}

    def take(self, line: Line, words: list[str]) -> str | None:
        """The name in `words`, which blanks may have split."""
        name = " ".join(words)
        if not name or name in self.first:
            return name or None
        if self.periods.find(name) is None and self._holds_other_fields(name.split()):
            raise line.fault(f"the time file has no period {name!r}")
        self.first[name] = line
        return name

    def take_last(self, line: Line, words: list[str]) -> str | None:
        """The name that ends an SC line, where some writers add a bound on the scenario's cost."""
        if len(words) > 1 and self.periods.find(" ".join(words)) is None:
            shorter, extra = " ".join(words[:-1]), words[-1]
            is_name = _number(shorter) is not None or self.periods.find(shorter) is not None
            if is_number(extra) and (is_name or _is_value(extra)):
                self.source.remark(line, "the number after an SC line's period is left out")
                words = words[:-1]
        return self.take(line, words)

    def _holds_other_fields(self, words: list[str]) -> bool:
        """Whether a line with too many or too few fields has put them where the period belongs."""
        if words[0] in self.rows or any(map(_is_value, words)):
            return True
        return len(words) > 1 and any(self.periods.find(word) is not None for word in words)

    def resolve(self, factors: list[Outcomes]) -> dict[str, int]:
        """Each name's period. Names that the time file lacks go by the entries they stand with."""
        found = {name: t for name in self.first if (t := self.periods.find(name)) is not None}
        others = [name for name in self.first if name not in found]
        if others and any(found.values()):
            # The files share their names, so this one is misspelt or its period is missing.
            raise self.first[others[0]].fault(f"the time file has no period {others[0]!r}")
        found |= self._guess(others, factors) if others else {}
        for name, t in found.items():
            if name.upper() != self.periods.names[t].upper():
                self.source.remark(
                    self.first[name],
                    f"the time file has no period {name!r}, so it is read as "
                    f"{self.periods.names[t]!r}",
                )
        return found

    def _guess(self, names: list[str], factors: list[Outcomes]) -> dict[str, int]:
        count = len(self.periods.names)
        guesses = dict.fromkeys(names, 1) if count == 2 else self._earliest(names, factors)
        for k, name in enumerate(names):
            if k >= count or name not in guesses or not self._is_certain(name, guesses):
                raise self.first[name].fault(
                    f"the time file has no period {name!r}, and it is unclear which is meant; "
                    f"use its names ({', '.join(self.periods.names)})"
                )
        return guesses

    def _earliest(self, names: list[str], factors: list[Outcomes]) -> dict[str, int]:
        """For each name, the first period in which one of its entries matters."""
        earliest: dict[str, int] = {}
        for factor in factors:
            for name, period in self._evidence(factor):
                if name in names:
                    earliest[name] = min(earliest.get(name, period), period)
        return earliest

    def _evidence(self, factor: Outcomes) -> Iterator[tuple[str, int]]:
        for k, name in enumerate(factor.labels):
            if name is None:
                continue
            if k == 0 and factor.parents.count(None) == 1 and factor.labels.count(name) == 1:
                # The trunk of a tree shares nothing, so its own period makes no difference.
                yield name, 1
            elif changed := factor.changed(k):
                yield name, due(self.periods, changed)

    def _is_certain(self, name: str, guesses: dict[str, int]) -> bool:
        """Data may be revealed before it matters, so an earlier period must be ruled out."""
        period, taken = guesses[name], list(guesses.values())
        if period > 1 and taken.count(period) > 1:
            return False
        if set(range(1, period)) <= set(taken):
            return True
        own = _number(self.periods.names[period])
        return _number(name) == period + 1 and own in (None, period + 1)

"""What evaluations and analyses share: JSON, a table, and text."""

from typing import Any, ClassVar

from stochopt._base import Solution, plain


class Report(Solution):
    """Prints as a table of named figures."""

    _format: ClassVar[str]
    # The fields that its file leaves out where they are None.
    _optional: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of the report's file.

        Returns
        -------
        dict
            Plain lists, numbers and text, with None for what is unknown.
        """
        kept = {k: v for k, v in vars(self).items() if v is not None or k not in self._optional}
        return {"format": self._format, "version": 1, **plain(kept)}

    def _notes(self) -> list[str]:
        return list(getattr(self, "notes", ()))

    def __repr__(self) -> str:
        return str(self)


def span(ends: tuple[float, ...] | None) -> str:
    return "" if ends is None else f"{ends[0]:.6g} to {ends[1]:.6g}"

"""Names that MPS and LP readers take as they are meant."""

import re
from collections.abc import Sequence

# SCIP cuts names at 255 characters, and LP files have the same limit.
LONGEST = 255
_SECTIONS = (
    "NAME|OBJSEN(SE|S)?|OBJNAME|MAX|MIN|ROWS|USERCUTS|LAZYCONS|DELAYEDROWS|MODELCUTS|COLUMNS|RHS|"
    "RANGES|BOUNDS|SOS|SETS|QSECTION|QMATRIX|QUADOBJ|QCMATRIX|CSECTION|INDICATORS|GENCONS|"
    "PWL(OBJ|NAM|CON)|ENDATA"
)
# The set names that are written, and what begins other lines of a stoch file.
_CODES = "RNG|BND|SC|BL|UP|LO|FX|UI|LI"
# A quote begins a marker, * and $ a comment, and some readers know a header by its word alone.
UNSAFE_IN_MPS = re.compile(
    rf"""[^!-~]|^[*$'"]|^(?=((?i:{_SECTIONS})|{_CODES})$)|^(?=[\d.+-]+\$)""", re.ASCII
)
_KEYWORDS = (
    r"free|end|s\.?t\.?|subject|such|to|that|min\w*|max\w*|bounds?|bin\w*|gen\w*|int\w*|semi\w*|"
    r"sos\d?|lazy|user"
)
# The LP format reads a leading digit as a coefficient, and a few words as keywords.
UNSAFE_IN_LP = re.compile(rf"[^\w.]|^(?=[\d.]|e\d|inf|nan|({_KEYWORDS})$)", re.ASCII | re.I)


def safe_names(names: Sequence[str], unsafe: re.Pattern[str] = UNSAFE_IN_MPS) -> list[str]:
    """Distinct names with `_` at each `unsafe` place. A name that is safe already is kept."""
    words = [unsafe.sub("_", name)[:LONGEST] or "_" for name in names]
    owner: dict[str, int] = {}
    for j, (name, word) in enumerate(zip(names, words, strict=True)):
        if word == name:
            owner.setdefault(word, j)
    for j, word in enumerate(words):
        number = j
        while owner.setdefault(words[j], j) != j:
            suffix = f"_{number}"
            words[j] = word[: LONGEST - len(suffix)] + suffix
            number += len(words)
    return words

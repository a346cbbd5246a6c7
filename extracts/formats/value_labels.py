"""What Stata's value labels say about the numbers under them."""

import re
from collections.abc import Mapping

from ..values.kinds import ABSENT

_NOUGHT = re.compile(r"\s*(no|none|nil|zero)\b", re.IGNORECASE)


def are_on_figures(labels: Mapping[float, str]) -> bool:
    """Return whether the numbers under some labels can be taken as figures, as those of 0 "none" and 3 "3 or more" can.

    They cannot if a label states another figure, as where `encode` has made 1 of "2023", or of "no".
    """
    for code, label in labels.items():
        stated = {float(digits.replace(",", "")) for digits in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", label)}
        if stated and abs(code) not in stated:
            return False
        if code == 1 and not stated and _NOUGHT.match(label):
            return False
    return True


def missing_codes(labels: Mapping[float, str]) -> list[float]:
    """Return the numbers whose labels say that there is no value, as 999 "unknown" does. 0 is always itself."""
    return [code for code, label in labels.items() if code and label.strip() and re.fullmatch(ABSENT, label)]

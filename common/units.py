"""Writing figures for people, each with its unit and no more digits than it needs."""

import re
from dataclasses import dataclass
from math import isnan

from .wording import printable


def written(value: float | None, layout: str) -> str:
    """Return a figure as text, or nothing for one that is not known. One that rounds to nothing has no sign.

    The layout `rate` suits both 0.08312 and 2,257.70, and `total` both 6.75 and 1,204,568.
    """
    if value is None or isnan(value):
        return ""
    if layout == "rate":
        layout = ",.2f" if abs(value) >= 10 or not value else "#.4g" if abs(value) >= 1e-4 else ".9f"
    elif layout == "total":
        layout = ",.0f" if abs(value) >= 100 or value == int(value) else ",.2f"
    text = format(value, layout)
    return text if text.strip("+-0.%") else text.lstrip("+-")


@dataclass(frozen=True)
class Units:
    currency: str | None = None
    exposure_unit: str | None = None
    """In the singular."""
    has_exposure: bool = True

    @property
    def unit(self) -> str:
        return printable(self.exposure_unit or "unit of exposure")

    @property
    def plural(self) -> str:
        if not self.exposure_unit:
            return "units of exposure"
        noun, joint, rest = self.unit.partition(" of ")
        return re.sub(r"(?<=[^aeou])y$", "ie", noun) + "s" * (noun[-1].isalpha() and noun[-1] != "s") + joint + rest

    @property
    def note(self) -> str:
        money = f"in {self.of('money')}" if self.currency else "in the extracts' currency"
        return f"Amounts are {money}{f', and frequency and premiums are per {self.unit}' * self.has_exposure}."

    def money(self, amount: float, layout: str = "total") -> str:
        """Return '€1,205' for a sign, and '1,205 EUR' for a word."""
        text, currency = written(amount, layout), printable(self.currency or "")
        if len(currency) == 1 and not currency.isalpha():
            return f"{'-' * text.startswith('-')}{currency}{text.lstrip('-')}"
        return f"{text} {currency}".strip()

    def exposure(self, exposure: float) -> str:
        return f"{written(exposure, 'total')} {self.unit if exposure == 1 else self.plural}"

    def rate(self, measure: str, rate: float) -> str:
        """Return a frequency, a severity, or any cost or premium by exposure."""
        if measure == "frequency":
            return f"{written(rate, 'rate')} claims per {self.unit}"
        return f"{self.money(rate, 'rate')} per {'claim' if measure == 'severity' else self.unit}"

    def of(self, quantity: str) -> str:
        """Return the unit of exposure, of money or of a measure, as a heading has it. Some may have no name."""
        money = printable(self.currency or "")
        units = {"exposure": self.plural * bool(self.exposure_unit), "money": money}
        units |= {"frequency": f"claims per {self.unit}", "severity": f"{money} per claim"}
        return units.get(quantity, f"{money} per {self.unit}").strip()

    def heading(self, name: str, quantity: str) -> str:
        return f"{name} ({unit})" if (unit := self.of(quantity)) else name

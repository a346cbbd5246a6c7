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
    if layout == "rate" and (abs(value) >= 10 or not value):
        layout = ",.2f"
    elif layout == "rate":
        layout = "#.4g" if abs(value) >= 1e-4 else ".9f"
    elif layout == "total":
        layout = ",.0f" if abs(value) >= 100 or value == int(value) else ",.2f"
    text = format(value, layout)
    return text if text.strip("+-0.%") else text.lstrip("+-")


@dataclass(frozen=True)
class Units:
    """The names of a portfolio's money and exposure, and the phrases that are made with them."""

    currency: str | None = None
    exposure_unit: str | None = None
    """The name of one unit of exposure, such as car-year."""
    has_exposure: bool = True

    @property
    def unit(self) -> str:
        """The name of one unit of exposure."""
        return printable(self.exposure_unit or "unit of exposure")

    @property
    def plural(self) -> str:
        """The name of several units of exposure."""
        if not self.exposure_unit:
            return "units of exposure"
        noun, joint, rest = self.unit.partition(" of ")
        ending = "s" if noun[-1].isalpha() and noun[-1] != "s" else ""
        return re.sub(r"(?<=[^aeou])y$", "ie", noun) + ending + joint + rest

    @property
    def note(self) -> str:
        """The sentence that tells a reader what a table's figures are in."""
        money = f"in {self.of('money')}" if self.currency else "in the extracts' currency"
        if self.has_exposure:
            return f"Amounts are {money}, and frequency and premiums are per {self.unit}."
        return f"Amounts are {money}."

    def money(self, amount: float, layout: str = "total") -> str:
        """Return '€1,205' for a sign, and '1,205 EUR' for a word."""
        text = written(amount, layout)
        currency = printable(self.currency or "")
        if len(currency) == 1 and not currency.isalpha():
            sign = "-" if text.startswith("-") else ""
            return f"{sign}{currency}{text.lstrip('-')}"
        return f"{text} {currency}".strip()

    def exposure(self, exposure: float) -> str:
        """Return an exposure with its unit, such as '1,205 car-years'."""
        return f"{written(exposure, 'total')} {self.unit if exposure == 1 else self.plural}"

    def rate(self, measure: str, rate: float) -> str:
        """Return a frequency, a severity, or any cost or premium by exposure."""
        if measure == "frequency":
            return f"{written(rate, 'rate')} claims per {self.unit}"
        return f"{self.money(rate, 'rate')} per {'claim' if measure == 'severity' else self.unit}"

    def of(self, quantity: str) -> str:
        """Return the unit of exposure, of money or of a measure, as a heading has it. Some may have no name."""
        money = printable(self.currency or "")
        units = {"exposure": self.plural if self.exposure_unit else "", "money": money}
        units |= {"frequency": f"claims per {self.unit}", "severity": f"{money} per claim"}
        return units.get(quantity, f"{money} per {self.unit}").strip()

    def heading(self, name: str, quantity: str) -> str:
        """Return a column's heading, with its quantity's unit in brackets if that has a name."""
        return f"{name} ({unit})" if (unit := self.of(quantity)) else name

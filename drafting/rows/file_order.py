"""The order of files that revalue each other's claims. With no day of valuation, the last by name stands."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...common.errors import DataError
from ...common.levels import natural_order
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ..sample.columns import SampledExtract
from ..sample.periods import day_in_name
from ..sample.signs import FEW
from ..sections import Choice, DraftSection


def _by_name(extract: SampledExtract) -> list[int]:
    """Return the indexes of an extract's files, in the order in which a run applies them."""
    return sorted(range(len(extract.paths)), key=lambda index: natural_order(extract.paths[index].as_posix()))


def places_of_files(extract: SampledExtract) -> NDArray[np.intp]:
    """Return the place of each row's file in the order in which a run applies them."""
    return np.argsort(_by_name(extract))[extract.file]


def draft_file_order(section: DraftSection, extract: SampledExtract, growths: Floats) -> None:
    """Stop where the files' names put their months out of order, and ask where claims mostly shrink from file to file.

    `growths` has each claim's amount over its amount in the file before.
    """
    paths = [extract.paths[index] for index in _by_name(extract)]
    names = listing((path.name for path in paths), 4)
    days = np.array([*map(day_in_name, paths)])
    if any(later < earlier for earlier, later in pairwise(days[np.isfinite(days)])):
        raise DataError(
            f"{names} have the same claims, and no column says when they were valued. Files apply in the order of"
            " their names, so an older valuation would replace a newer one. Rename them like claims_2024-10.csv, or"
            " add a column with the day of valuation."
        )
    shrinking = np.count_nonzero(growths < 0.999)
    if not np.isfinite(days).all() and shrinking >= FEW and shrinking > 4 * np.count_nonzero(growths > 1.001):
        choices = [
            Choice("no: rename the files so that they sort by date, and run init afresh", {}, None),
            Choice("yes", {}, None),
        ]
        text = f"Files apply in the order {names}, in which claims mostly shrink. Is {paths[-1].name} the latest?"
        section.decide("files", text, choices, is_settled=False)

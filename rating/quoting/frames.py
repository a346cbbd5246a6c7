"""Quoting a DataFrame."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ...common.errors import DataError
from ...extracts.limits import CELL_BYTES, is_too_long, long_cell
from ...extracts.table import FileTable, positions
from ...portfolio.expressions.columns import lineage
from ...portfolio.loading import load_engine
from ...portfolio.location import find_warehouse
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import read_results
from ..editions.edition import choose_edition
from ..editions.tariffs import read_tariff
from .rates import rate_rows
from .requests import Request

if TYPE_CHECKING:  # The command line quotes files, and has no use for these.
    import numpy as np
    import pandas as pd


def quote(
    portfolio: str | Path,
    policies: "pd.DataFrame",
    year: int | None = None,
    *,
    run: int | None = None,
    experience: bool = False,
    total: bool = False,
    renewal: bool = False,
    warehouse: str | Path | None = None,
) -> "pd.DataFrame":
    """Return the rows with their rates per unit of exposure, from any `run` or a year's tariff: by default the last.

    Appends rate_frequency, rate_severity, rate_pure_premium, rate_premium, and rate_unseen, which names the factors
    whose level was new and got the average relativity. Last comes rate_technical, the expected cost before any
    adjustment, selection or limit. `policies` needs each factor's column, and is not changed.

    `experience` appends rate_experience, the factor from the policy's own claims. `total` appends rate_total, the row's
    exposure times rate_premium, with its part of any [tariff.policy]. `renewal` appends rate_renewal, which is that for
    a unit of exposure, held within the tariff's renewal_cap of what is paid now.
    """

    def work(results: WarehouseFile) -> "pd.DataFrame":
        edition = choose_edition(results, year, run)
        tariff = read_tariff(results, edition.run_id)
        return quote_frame(
            results, Request(edition, tariff, load_engine(portfolio), experience, total, renewal), policies
        )

    return read_results(find_warehouse(portfolio, warehouse), work)


def quote_frame(results: WarehouseFile, request: Request, policies: "pd.DataFrame") -> "pd.DataFrame":
    """Return the rows with the columns that a request appends."""
    import pandas as pd

    reading = request.reading(request.edition.file_format)
    header = [str(column).strip() for column in policies.columns]
    aliases = reading.options.get("aliases", {})
    inputs = lineage(request.optional_fields)
    names = {
        *reading.wanted,
        *(field.column for field in inputs),
        *(alias for other_names in aliases.values() for alias in other_names),
    }
    needed = {index for name in names for index in positions(header, name)}
    texts = {f"c{index}": _as_text(policies.iloc[:, index]) for index in needed}
    for index in sorted(needed):
        if policies.dtypes.iloc[index].kind not in "iufbM":
            _check_sizes(texts[f"c{index}"], header[index])
    columns = "".join(f", {name}::text as {name}" for name in texts)
    kinds = "".join("n" if dtype.kind in "iuf" else "t" for dtype in policies.dtypes)
    relation = f"(select line, null::text as flaw{columns} from policies)"
    table = FileTable(
        "the DataFrame", header, relation, len(policies), 0, "position", kinds=f"('{kinds}')", is_all_data=True
    ).with_aliases(aliases)
    with results.lending("policies", pd.DataFrame({"line": range(len(policies))} | texts)):
        rates = results.execute(rate_rows(results, request, table, reading, keep=[]).query).df()
    return policies.assign(**{str(name): column.to_numpy() for name, column in rates.items()})


def _check_sizes(texts: "np.ndarray", column: str) -> None:
    """Stop at a value that is over the limit of a cell."""
    if 4 * max(map(len, texts), default=0) > CELL_BYTES:
        for position, text in enumerate(texts):
            if is_too_long(text):
                raise DataError(long_cell(f"the DataFrame, position {position:,}", column))


def _as_text(column: "pd.Series") -> "np.ndarray":
    """Return each value as an extract would have it. A missing one has the code −1, and takes the last text."""
    import numpy as np

    codes, distinct = column.factorize()
    values = list(distinct)
    if (floats := np.asarray(distinct)).dtype in (np.float16, np.float32):
        values = [float(str(value)) for value in floats]  # Widened as it is, 0.7 would be 0.699999988.
    return np.asarray(np.array([*map(_spelling, values), ""], dtype=object)[codes])


def _spelling(value: object) -> str:
    import numpy as np

    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime):
        return str(value.replace(tzinfo=None)).removesuffix(" 00:00:00")
    return str(value)

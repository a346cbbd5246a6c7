"""Fuzzing the reader with atheris: any bytes must give rows or a clear error, and soon.

pip install atheris; python benchmarks/fuzz_reader.py -max_total_time=600 -timeout=20
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ratewright.extracts"]):
    from ratewright.extracts.formats.opening import read_file
    from ratewright.extracts.validation import validate

from ratewright.common.errors import DataError
from ratewright.portfolio.reading import Reading
from ratewright.warehouse.database import connect

READING = Reading("claims", {"policy": ["id"], "date": ["day"], "amount": ["cost"], "factors": ["area"]})
ROWS = 'id,day,cost,area\n1,13/01/2024,"1,234.50",North\n2,31 Jan 24,(5),Total\n'
SEEDS = [
    ROWS.encode(),
    f"Title\n\n{ROWS}{ROWS}Total,,2459,\n\n(4 rows)\n".encode("utf-16"),
    "sep=;\r\nid;day;cost;area\r\n007;45322;1.234,5 €;Île\r\n;;1.234,5;\r\n".encode("cp1252"),
    b'{"id": 1, "day": "2024-01-31", "cost": 1.5, "area": null}\n',
]


def main() -> None:
    database = connect(threads=1)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "file"
        corpus = Path(folder) / "corpus"
        corpus.mkdir()
        for index, seed in enumerate(SEEDS):
            (corpus / str(index)).write_bytes(seed)

        def read(content: bytes) -> None:
            file.write_bytes(content)
            wanted = [column for column, _ in READING.stored]
            with suppress(DataError):
                read_file(
                    database,
                    file,
                    "file",
                    READING.format,
                    wanted,
                    lambda table: validate(database, table, READING, "t"),
                )

        atheris.Setup([*sys.argv, str(corpus)], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

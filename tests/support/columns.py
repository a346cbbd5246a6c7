"""Reading one column of a file, with no warehouse."""

from ratewright.extracts.formats.opening import read_file
from ratewright.extracts.validation import validate
from ratewright.portfolio.reading import Reading
from ratewright.warehouse.database import connect


def reader(folder):
    """Return a function that gives the values of a file's column x, with "rejected" for a reject.

    Other columns go by setting. The function's `notices` are those of the last file that it read.
    """

    def read(content, setting="amount", options=None, **columns):
        path = folder / "file"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        roles = {setting: ["x"]} | {key: [name] for key, name in columns.items()}
        reading = Reading("claims", roles, None, options or {})
        with connect() as database:
            wanted = ["x", *columns.values()]
            validated = read_file(
                database, path, "file", reading.format, wanted, lambda table: validate(database, table, reading, "rows")
            )
            stored = reading.stored[reading.fields_of(setting)[0]]
            rows = database.execute(f"select {stored}, fault from rows where fault is distinct from -1").fetchall()
        values = ["rejected" if fault is not None else value for value, fault in rows]
        read.notices = {notice.code: notice.message for notice in validated.notices}
        return [float(value) if setting == "amount" and value != "rejected" else value for value in values]

    return read


def column(*values):
    return "id;x\n" + "".join(f"a;{value}\n" for value in values)


def read_columns(path, options=None, **columns):
    """Return the typed values of a file's columns, given by setting. A rejected row has None for each."""
    reading = Reading("exposure", columns, None, options or {})
    with connect() as database:
        read_file(
            database,
            path,
            "file",
            reading.format,
            reading.wanted,
            lambda table: validate(database, table, reading, "rows"),
        )
        values = ", ".join(f"if(fault is null, {name}, null)" for name in reading.stored.values())
        rows = database.execute(f"select {values} from rows where fault is distinct from -1").fetchall()
    return {field.column: [row[place] for row in rows] for place, field in enumerate(reading.stored)}


def read_levels(path, names, options=None):
    """Return the text of some columns, as factors would have it."""
    return read_columns(path, options, factors=list(names))

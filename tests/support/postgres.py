"""A real PostgreSQL, on loopback, in a temporary folder."""

import io
import os
import resource
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from books import program

_TYPES = {"i": "bigint", "f": "double precision", "b": "boolean"}
_MOST_BYTES = 700 * 2**20


class Postgres:
    def __init__(self, port):
        self.port = port

    def run(self, script, *, stops=True):
        """Return what psql prints. Unless it `stops` at an error, it goes on, as it does by default."""
        words = [program("psql"), "-X", "-q", "-h", "127.0.0.1", "-p", str(self.port), "-U", "postgres"]
        done = subprocess.run(
            [*words, "-v", f"ON_ERROR_STOP={int(stops)}"], input=script, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start_with(self, rows, name="policies", quote='"'):
        """Empty the database, and make a table of some rows."""
        columns = ", ".join(
            f"{quote}{column}{quote} {_TYPES.get(kind.kind, 'text')}" for column, kind in rows.dtypes.items()
        )
        self.run(
            f"drop schema public cascade; create schema public; create table {name} ({columns});"
            f" copy {name} from stdin (format csv, header);\n{rows.to_csv(index=False)}\\.\n"
        )

    def query(self, sql):
        text = io.StringIO(self.run(f"copy ({sql}) to stdout (format csv, header, null 'NULL')"))
        return pd.read_csv(text, keep_default_na=False, na_values="NULL")


@contextmanager
def running():
    """No process of it may take over 700 MB. It refuses to run as root."""
    programs = (max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None) or Path(program("initdb"))).parent
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as probe:
        port, user = probe.getsockname()[1], {"user": "nobody"} if os.geteuid() == 0 else {}
        probe.close()
        if user:
            shutil.chown(folder, "nobody")

        def run(name, *words):
            def limit():
                resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))

            quiet = {"stdout": subprocess.DEVNULL, "cwd": folder, "preexec_fn": limit}
            subprocess.run([programs / name, "-D", f"{folder}/data", *words], check=True, **quiet, **user)

        run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -c fsync=off -c shared_buffers=16MB -c jit=off"
        run("pg_ctl", "start", "-w", "-l", f"{folder}/log", "-o", options)
        try:
            yield Postgres(port)
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")

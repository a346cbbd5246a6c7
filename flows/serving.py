"""The yearly schedule: serving the flows, and making up a run that fell due while nothing was serving."""

import asyncio
import contextvars
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from threading import Thread

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

from ..common.errors import RatewrightError, SettingsError
from ..portfolio.loading import load_portfolio
from ..portfolio.location import find_warehouse
from ..warehouse.opening import writing
from ..warehouse.store.schedules import missed_runs, record_schedule
from ..warehouse.system import share_as_parent
from .backfilling import backfill
from .repricing import reprice
from .server.deployments import catch_up, deploy, deployment_name, plain_name, settle_runs
from .server.orphans import end_runs, mark_runs
from .server.starting import Server
from .server.tracking import server

_SILENCE_SECONDS = 15
"""How long another's server may fail to answer before it is taken as lost. Our own has four times as long."""
_STOP_SECONDS = 10
_NO_PASSWORD = "It has no password, so any user of this machine can start runs as you. --password-file gives it one."


class ServerLostError(RatewrightError):
    """Prefect's server or its runner stopped while the schedule was being served."""


def serve(
    portfolio: Path, warehouse: Path | None, port: int, password_file: Path | None, say: Callable[[str], None]
) -> None:
    """Deploy the flows, make up any missed runs, and run the yearly schedule until stopped."""
    settings = load_portfolio(portfolio)
    folder = find_warehouse(portfolio, warehouse).absolute()
    schedule = settings.schedule
    password = _password(password_file)
    parameters = {"portfolio": str(portfolio.absolute()), "warehouse": str(folder)}
    cron = Cron(schedule.cron, timezone=schedule.timezone, parameters={"scheduled": True})
    with _alone(folder):
        end_runs(folder)
        with writing(folder, settings, purpose="serve") as store:
            started = datetime.now(UTC).replace(microsecond=0)
            record_schedule(store, schedule, started)
            missed = missed_runs(store, started)
        with server(port, password) as our_server:
            name = deployment_name(settings.name, folder)
            # Pausing on shutdown, the default, would delete the next run.
            runner = Runner(name=name, pause_on_shutdown=False, limit=1)
            yearly = deploy(runner, reprice, name, parameters=parameters, schedules=[cron])
            deployments = [yearly, deploy(runner, backfill, name, parameters=parameters)]
            settle_runs(deployments)
            catch_up(yearly, missed, started)

            say(f"Serving {settings.name}. Prefect is at {str(get_current_settings().api.url).removesuffix('/api')}")
            if our_server and not password:
                say(_NO_PASSWORD)
            if name != plain_name(settings.name):
                say(f"Another warehouse has deployments named {settings.name} there, so these are named {name}.")
            for year, due in missed.items():
                say(f"Making up the run for {year}, which was due on {_written(due)}.")
            due = schedule.next_after(started)
            with suppress(KeyboardInterrupt), _running(runner, folder) as thread:
                say(f"Next run: {_written(due)}, for the tariff of {schedule.tariff_year(due)}. Ctrl-C stops.")
                _watch(our_server, thread)
            settle_runs(deployments)


def _password(file: Path | None) -> str | None:
    """Return the password in a file, or else the one that Prefect's own settings give."""
    if file is None:
        settings = get_current_settings()
        stated = settings.api.auth_string or (None if settings.api.url else settings.server.api.auth_string)
        return stated.get_secret_value() if stated else None
    password = file.read_text(encoding="utf-8-sig", errors="replace").strip()
    if not (password and password.isascii() and password.isprintable()):
        raise SettingsError(f"--password-file {file}: it must hold one line in ASCII, as user:password.")
    return password


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Hold the lock that lets only one `serve` work on a warehouse."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / "serve.lock").acquire(timeout=2)
    except Timeout:
        raise RatewrightError(f"{folder} is being served already, by another `ratewright serve`.") from None
    with lock:
        share_as_parent(folder / "serve.lock")
        yield


@contextmanager
def _running(runner: Runner, folder: Path) -> Iterator[Thread]:
    """Let the runner start runs, on a thread. No run outlasts this."""

    def start() -> None:
        with suppress(Exception):  # `_watch` says so in one line.
            asyncio.run(runner.start())

    mark_runs(folder)
    thread = Thread(target=contextvars.copy_context().run, args=[start], daemon=True)
    thread.start()
    try:
        yield thread
    except KeyboardInterrupt:
        with suppress(SystemExit):
            runner.handle_sigterm()
        thread.join(_STOP_SECONDS)
        raise
    finally:
        end_runs(folder)


def _watch(our_server: Server | None, runner: Thread) -> None:
    """Wait until the server or the runner has gone, and then raise an error."""
    url = get_current_settings().api.url
    last_heard = time.monotonic()
    again = "A run that is missed is made up at the next start."
    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client(sync_client=True, httpx_settings={"timeout": 3}) as client,
    ):
        while True:
            time.sleep(0.5)
            if our_server and not our_server.is_running:
                raise ServerLostError(f"The Prefect server has stopped. {our_server.log_file} may say why. {again}")
            if not runner.is_alive():
                raise ServerLostError(f"Prefect's runner has stopped, as it could not work with {url}. {again}")
            if time.monotonic() - last_heard > 3 and not client.api_healthcheck():
                last_heard = time.monotonic()
            if time.monotonic() - last_heard > _SILENCE_SECONDS * (4 if our_server else 1):
                raise ServerLostError(f"The Prefect server at {url} no longer answers. {again}")


def _written(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} {moment.tzinfo}"

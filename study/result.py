"""One pricing of a study."""

from collections.abc import Sequence

import pandas as pd

from ..common.errors import SettingsError
from ..common.notices import Notice
from ..pipeline.trials import Trial
from ..rating.editions.edition import choose_edition
from ..rating.quoting.frames import quote_frame
from ..rating.quoting.requests import Request
from ..warehouse.queries import as_query_errors, run_safely
from .display import as_html, as_text


class Result:
    """A tariff and its evidence, which are in memory alone. `Study.price` makes one."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    @property
    def year(self) -> int:
        """The year that the tariff is for."""
        return self._trial.run.year

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What the actuary should know, as a run would give it."""
        return self._trial.run.notices

    def query(self, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
        """Run read-only SQL on the tables that `reprice` would publish for this year. Each `?` takes a parameter."""
        with as_query_errors(), self._trial.results() as results:
            results.prepare_for_a_user(sql)
            return run_safely(results, sql, parameters).df()

    def quote(
        self, policies: pd.DataFrame, *, experience: bool = False, total: bool = False, renewal: bool = False
    ) -> pd.DataFrame:
        """Return the rows with their rates under this tariff, as `ratewright.rating.quote` does under an edition."""
        if not isinstance(policies, pd.DataFrame):
            raise SettingsError(f"policies is a {type(policies).__name__}, and must be a DataFrame.")
        trial = self._trial
        with trial.results() as results:
            edition = choose_edition(results, run=trial.run.run_id)
            request = Request(edition, trial.priced.tariff, trial.portfolio.engine, experience, total, renewal)
            return quote_frame(results, request, policies)

    def __repr__(self) -> str:
        return as_text(self._trial)

    def _repr_html_(self) -> str:
        return as_html(self._trial)

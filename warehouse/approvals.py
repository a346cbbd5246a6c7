"""Pinning the edition that is in force for a year."""

from .database import Database, now


def approve(store: Database, run_id: int, by: str, note: str) -> None:
    store.execute(
        """insert into approvals by name select
            (select coalesce(max(approval_id), 0) + 1 from approvals) as approval_id, run_id, year,
            (select max(run_id) from runs) as last_run_id, $by as approved_by, $note as note, $now as approved_at
        from runs where run_id = $run_id""",
        run_id=run_id,
        by=by,
        note=note,
        now=now(),
    )

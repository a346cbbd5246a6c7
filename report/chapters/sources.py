"""Where the edition came from."""

import json

from ...rating.editions.differences import flattened
from ...warehouse.queries import loads_read
from ..blocks import Chapter, Exhibit, ShownTable, pairs
from ..published import Published
from .experience import notices_of


def sources(published: Published) -> Chapter:
    """Return the chapter of the edition's notices, files, reconciliation, run and settings."""
    [run] = published.table("runs").to_dict("records")
    files = published.frame(f"from {loads_read(run['run_id'])} order by source desc, path")
    stages = published.table("reconciliation")
    stages = stages[
        (stages["row_count"] > 0)
        | (stages[["exposure", "amount"]].abs() > 1e-9).any(axis=1)
        | stages["stage"].isin(["rejected", "priced"])
    ]
    about = [
        ("Run", run["run_id"]),
        ("Finished", f"{run['finished_at']:%Y-%m-%d %H:%M} UTC"),
        ("Version", run["version"]),
        ("Limited against run", run["previous_run_id"]),
        ("Approved by", run["approved_by"]),
        ("Approval note", run["approval_note"]),
    ]
    settings = [
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in flattened(published.edition.settings)
        if value != [] and not key.startswith("current.rates.relativities.")  # Each factor's page has those.
    ]
    counts = {"rows_read": ("Rows", ",.0f"), "rows_rejected": ("Rejected", ",.0f")}
    totals = {"exposure": published.heading("Exposure", "exposure", ",.2f"), "claims": ("Claims", "total")}
    totals["amount"] = published.heading("Net cost", "money", ",.2f")
    stages = stages.assign(stage=stages["stage"].str.replace("_", " "))
    loaded = ShownTable.of(files, {"path": "File", **counts, "sha256": "SHA-256"})
    staged = ShownTable.of(stages, {"source": "Extract", "stage": "Stage", "row_count": ("Rows", ",.0f"), **totals})
    facts = pairs(((name, str(value)) for name, value in about if isinstance(value, str | int)), "Fact", "Value")
    notices = ShownTable.of(notices_of(published), {"message": "Notice", "kind": "Kind", "code": "Code"})
    exhibits = []
    if notices.rows:
        exhibits.append(Exhibit("Notices", "Everything that the run had to say, the gravest first.", notices))
    exhibits += [
        Exhibit("Files", "The hash names each file's exact content.", loaded),
        Exhibit("Reconciliation", "Rows read are rejected or loaded, and the stages below add up to loaded.", staged),
        Exhibit("Run", f"`ratewright reproduce {run['run_id']}` computes it again from the store.", facts),
        Exhibit("Settings", "Defaults are included.", pairs(settings, "Key", "Value")),
    ]
    return Chapter("Sources", "The files, settings and code that made this edition.", exhibits, is_page=True)

"""Where the edition came from."""

from ..rating.differences import flattened
from .blocks import Exhibit, Facts, Part, Table, pairs


def provenance(published: Facts) -> Part:
    [run] = published.table("runs").to_dict("records")
    files = published.frame(
        "select run_loads.path, rows_read, rows_rejected, sha256 from history.run_loads"
        f" join history.loads using (load_id) where run_id = {run['run_id']} order by source desc, run_loads.path"
    )
    stages = published.table("reconciliation")
    stages = stages[(stages["row_count"] > 0) | (stages["exposure"] > 0) | stages["stage"].isin(["rejected", "priced"])]
    about = [
        ("Run", run["run_id"]),
        ("Finished", f"{run['finished_at']:%Y-%m-%d %H:%M} UTC"),
        ("Version", run["version"]),
        ("Limited against run", run["previous_run_id"]),
        ("Approved by", run["approved_by"]),
        ("Approval note", run["approval_note"]),
    ]
    settings = [(key, str(value)) for key, value in flattened(published.edition.settings) if value != []]
    counts = {"rows_read": ("Rows", ",.0f"), "rows_rejected": ("Rejected", ",.0f")}
    totals = {"exposure": ("Exposure", ",.2f"), "claims": ("Claims", ",.0f"), "amount": ("Net cost", ",.2f")}
    exhibits = [
        Exhibit(
            "Files",
            "The hash names each file's exact content.",
            Table.of(files, {"path": "File", **counts, "sha256": "SHA-256"}),
        ),
        Exhibit(
            "Reconciliation",
            "Rows read are rejected or loaded, and what is loaded is the sum of the stages below it.",
            Table.of(
                stages.assign(stage=stages["stage"].str.replace("_", " ")),
                {"source": "Extract", "stage": "Stage", "row_count": ("Rows", ",.0f"), **totals},
            ),
        ),
        Exhibit(
            "Run",
            f"`ratewright reproduce {run['run_id']}` computes it again from the store.",
            pairs(((name, value) for name, value in about if isinstance(value, str | int)), "Fact"),
        ),
        Exhibit("Settings", "Defaults are included.", pairs(settings, "Key")),
    ]
    return Part("Provenance", "The files, settings and code that made this edition.", exhibits)

"""Getting the extracts into the store. `check` does the same without Prefect, so the work itself is in `extracts`."""

from ..extracts import inventory, loading, lookups, staging
from ..facts import screening
from .step import step

load_lookups = step("Reading the lookups", retries=True)(lookups.load_lookups)
find_extracts = step("Finding the extracts", retries=True)(inventory.find_extracts)
load_file = step("Reading {path}", retries=True)(loading.load_file)
stage_file = step("Reading {path} on a worker")(staging.stage_file)
settle_files = step("Putting the loads in force")(inventory.settle_files)
settle_rejects = step("Deriving and filtering the rows")(screening.settle_rejects)

"""Getting the extracts into the store. `check` does the same without Prefect, so the work itself is in `extracts`."""

from ..extracts import inventory, loading, staging
from .step import step

find_extracts = step("Finding the extracts", retries=True)(inventory.find_extracts)
load_file = step("Reading {path}", retries=True)(loading.load_file)
stage_file = step("Reading {path} on a worker")(staging.stage_file)
settle_files = step("Putting the loads in force")(inventory.settle_files)

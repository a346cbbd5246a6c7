"""Ratewright: from policy and claim extracts to next year's tariff."""

import os

__version__ = "0.1.0"

# Claims data is confidential, and Prefect reports usage from the moment that it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")

"""Prefect flows around the pipeline's steps. Each kind of run has a public one, in the module of its name."""

import os

# Prefect reads these when it is imported, and would otherwise report usage over the network.
os.environ.setdefault("DO_NOT_TRACK", "1")
for _setting in (
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT",
):
    os.environ.setdefault(_setting, "false")

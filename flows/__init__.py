"""Prefect flows: which tasks run, in what order."""

import os

# Prefect reads these once, on import, and reports usage unless told not to.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"

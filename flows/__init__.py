"""Prefect flows: the only code that knows Prefect. Importing this package does not import it."""

import os

# Prefect reports usage unless told otherwise, and reads these once, as it is imported.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}

for _name, _value in NO_TELEMETRY.items():
    os.environ.setdefault(_name, _value)

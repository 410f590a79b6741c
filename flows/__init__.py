"""The Prefect flows, and the servers that they run on."""

# Before any module here imports Prefect, this switches its telemetry off.
import cedent.tasks  # noqa: F401

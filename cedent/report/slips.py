"""Whether a paper may be relied on. Its first page, approval and delivery all go by this."""

from cedent.report.caveats import SLIPS
from cedent.results.results import Results, WarningResult

# Stored runs may hold these. A plan with such a slip is now mended or refused.
_OF_STORED_RUNS = (
    "amounts_in_other_unit", "rate_in_other_unit", "stray_dates",
    "exposure_jump", "missing_years", "incomplete_last_year", "incomplete_first_year",
    "fit_at_bound", "claims_above_max_loss", "claims_above_policy_limit",
    "suspected_reporting_threshold", "suspected_running_totals", "table_events_repeated",
    "table_years_in_doubt",
)  # fmt: skip


def slips(results: Results) -> list[WarningResult]:
    """List the warnings for which the paper says not to rely on it."""
    return [x for x in results.warnings if x.code in (*SLIPS, *_OF_STORED_RUNS) and not x.minor]

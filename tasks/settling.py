"""The tasks of the settlement."""

from cedent.cycle.settlement import settling
from cedent.cycle.settlement.files import statement_files
from cedent.data.tables import Tables
from cedent.operations.archive.accounts import Accounts
from cedent.outputs import write_whole
from cedent.plan import Plan
from cedent.tasks.running import with_server

read_recorded_claims = with_server(settling.recorded_tables, name="read_recorded_claims")


@with_server
def look_up_placed_years(plan: Plan) -> list[int]:
    """List the treaty years that the plan or its archive has as placed."""
    return sorted({*Accounts(plan).placed_years(), *filter(None, [settling.placed_year(plan)])})


@with_server
def settle_year(plan: Plan, tables: Tables, year: int) -> bool:
    """Store a year's statement and write its files, unless it is closed or has not begun."""
    placed = settling.to_settle(plan, year=year)
    found = settling.with_movement(plan, settling.statement(plan, tables, placed, None))
    if found.as_of < found.period[0] or not settling.is_new(plan, found, if_open=True):
        return False
    # The files come first, so that a statement that is stored has them.
    folder = plan.folder / "reports" / f"statement-{year}-as-of-{found.as_of}"
    write_whole(folder, statement_files(plan, found))
    settling.store(plan, placed, found)
    return True

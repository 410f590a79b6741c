"""Where the claims and the portfolio are."""

from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from cedent.columns import TABLES
from cedent.sections import Name, PlanFile, Section, Year
from cedent.words import suggestion

Secret = Annotated[SecretStr, Field(strict=False)]


class SourcePlan(Section):
    """An existing table or view, or a query, in place of the table that `cedent import` fills."""

    table: Name | None = None
    sql: PlanFile | None = None
    columns: dict[Name, Name] = {}
    dates: Literal["dmy", "mdy"] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.at_most_one("table", "sql")
        return self


class Data(Section):
    """The database, the years of experience, and where each table comes from."""

    url: Secret
    first_year: Year | None = None
    last_year: Year | None = None
    claims: SourcePlan = SourcePlan()
    portfolio: SourcePlan = SourcePlan()
    policies: SourcePlan = SourcePlan()
    summarise_from: Annotated[int, Field(ge=1, le=10**12)] = 200_000

    def source(self, table: str) -> SourcePlan:
        """Return where the named table comes from."""
        found: SourcePlan = getattr(self, table)
        return found

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.in_order("first_year", "last_year")
        if self.portfolio.dates or self.policies.dates:
            raise ValueError("only the claims have dates. Remove that key from the other tables.")
        for table, columns in TABLES.items():
            names = [column.name for column in columns]
            for name in sorted(self.source(table).columns.keys() - names):
                raise ValueError(f"{table}.columns: no column {name!r}. {suggestion(name, names)}")
        return self

-- One row for each claim, with those of cedent's columns that the table has, and no others.
-- All lines and years, so that what the plan leaves out can be reported.
SELECT {columns} FROM claims

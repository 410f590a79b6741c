-- One row for each claim, with those of cedent's columns that the source has, and no others.
-- All lines and years, so that what the plan leaves out can be reported. The condition is always
-- true, unless the small claims were summarised.
SELECT {columns} FROM {source} WHERE {where}

-- Totals, bands or single policies. They are not summed here: the rows are also the risk profile.
SELECT {columns} FROM {source}

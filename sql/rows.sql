-- The portfolio, or the endowment policies. Rows are not summed here: they are also the risk
-- profile and the contracts.
SELECT {columns} FROM {source}

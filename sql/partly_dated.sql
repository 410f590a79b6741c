-- The claims that have rows both with and without a valuation date. Dated rows are all fetched, but
-- an undated row of the same claim would pass unseen into a class of small claims.
SELECT {line}, {claim} FROM {source}
WHERE {claim} <> ''
GROUP BY 1, 2
HAVING COUNT({valued}) > 0 AND COUNT({valued}) < COUNT(*)

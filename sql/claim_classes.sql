-- The claims of a large table by size class, year and line. Each claim is summed as a whole number
-- of grains of its class's size: such a sum does not depend on the order of the rows.
SELECT size_class, loss_year, spelt, COUNT(*),
       SUM(ROUND(paid / EXP(size_class / {classes_per_e}) * {grain})), MAX(insured), MAX(limited)
FROM (
    SELECT {class} AS size_class, {year} AS loss_year, {line} AS spelt, {amount} AS paid,
           {sum_insured} AS insured, {policy_limit} AS limited
    FROM {source} {once}
) sized
GROUP BY 1, 2, 3

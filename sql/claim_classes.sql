-- The claims of a large table by size class, year and line.
SELECT {class}, {year}, {line}, COUNT(*), SUM({grains}), {largest}
FROM {source}
GROUP BY 1, 2, 3

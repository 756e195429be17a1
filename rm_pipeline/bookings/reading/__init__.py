"""One file into typed rows and rejected rows.

DuckDB lists each column's `distinct_values`, Python decides what each means (`interpretation`),
and DuckDB applies those decisions to the rows (`conversion`). Start at `extract`.
"""

from rm_pipeline.storage import connections
from rm_pipeline.storage.connections import connect

STATE = """
    SELECT list(value ORDER BY name), (SELECT count(*) FROM duckdb_tables()) FROM duckdb_settings()
    WHERE name IN ('threads', 'memory_limit', 'disabled_optimizers', 'TimeZone', 'temp_directory')
"""


def test_nothing_passes_from_one_use_of_an_engine_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(connections, "_idle", [])
    monkeypatch.setattr(connections, "_REUSED_WITHIN_SECONDS", 999)
    with connect() as first:
        fresh = first.execute(STATE).fetchall()
    with connect(tmp_path) as second, connect() as beside:
        second.execute(
            "CREATE TABLE a (n int); CREATE TEMP TABLE b (n int); SET threads = 1; "
            "SET memory_limit = '99MB'; SET TimeZone = 'Asia/Tokyo'; "
            "SET disabled_optimizers = 'filter_pushdown'"
        )
        assert beside.execute(STATE).fetchall() == fresh
    with connect() as third:
        assert third.execute(STATE).fetchall() == fresh
    assert len(connections._idle) == 2

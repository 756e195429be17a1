import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import dagster as dg
import pytest
from sqlalchemy import create_engine

from rm_pipeline.orchestration import storage_checks
from rm_pipeline.orchestration.instance import open_instance
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.pipeline.location import settings_at
from rm_pipeline.storage.store import Store
from tests.support import cli, free_port


def test_sqlite_on_a_network_folder_is_warned_of_until_dagsters_home_is_local(
    rerunnable, tmp_path, monkeypatch
):
    share, mounts = tmp_path / "the share", tmp_path / "mounts"
    share.mkdir()
    (rerunnable.out / ".dagster").rename(share / "dagster")
    (rerunnable.out / ".dagster").symlink_to(share / "dagster")
    mounts.write_text(
        "/dev/sda1 / ext4 rw 0 0\n"
        f"files:/fares {tmp_path}/the\\040share nfs4 rw 0 0\n"
        f"/dev/sdb1 {tmp_path}/the\\040share/local ext4 rw 0 0\n"
    )
    monkeypatch.setattr(storage_checks, "_MOUNTS", mounts)
    said = cli("run", "--out", rerunnable.out, "--config", rerunnable.config).stderr
    assert "on a network file system (nfs4)" in said and "Set DAGSTER_HOME" in said

    (share / "dagster").rename(share / "local")
    with dg.DagsterInstance.from_config(str(share / "local")) as instance:
        assert storage_checks.storage_warnings(instance) == []


@pytest.fixture
def postgres_url():
    """A server on loopback, in London's time zone. PostgreSQL refuses to run as root."""
    initdb = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if initdb is None:
        pytest.skip("PostgreSQL is not installed")
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()
    with TemporaryDirectory() as folder:

        def run(program, *arguments):
            command = [Path(initdb).with_name(program), "--pgdata", folder, *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        run("initdb", "--username", "dagster", "--auth", "trust", "--encoding", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k '' -c timezone=Europe/London"
        run("pg_ctl", "start", "--options", options, "--log", f"{folder}/log")
        try:
            yield f"postgresql+psycopg2://dagster@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--mode", "immediate")


@pytest.mark.servers
@pytest.mark.slow
def test_postgres_outside_utc_is_warned_of_until_the_remedy_is_applied(
    rerunnable, postgres_url, tmp_path, monkeypatch
):
    (home := tmp_path / "home").mkdir()
    (home / "dagster.yaml").write_text(f"storage:\n  postgres:\n    postgres_url: {postgres_url}\n")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    monkeypatch.delenv("PGTZ", raising=False)

    def said():
        told = []
        with open_instance(Store(rerunnable.out)) as instance:
            read_extracts(settings_at(rerunnable.out), instance, told.append)
        return told

    (warning,) = said()
    assert "in the time zone Europe/London" in warning
    with create_engine(postgres_url).begin() as connection:
        connection.exec_driver_sql(warning.split("`")[1])
    assert said() == []

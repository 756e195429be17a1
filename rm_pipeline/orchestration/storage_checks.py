"""Warn of databases in which Dagster would keep its own records wrongly, without saying so."""

import re
from pathlib import Path

import dagster as dg
from sqlalchemy import Connection, text

_MOUNTS = Path("/proc/self/mounts")
# As Linux names them, less any prefix `fuse.`.
_NETWORK_FILE_SYSTEMS = {
    *("nfs", "nfs4", "cifs", "smb3", "9p", "afs", "sshfs"),
    *("beegfs", "ceph", "ceph-fuse", "glusterfs", "gpfs", "lustre"),
}
# January and July, because a zone such as London's agrees with UTC for part of the year.
_TIME_ZONE = text("""
    SELECT current_database(), current_setting('timezone'),
        extract(timezone FROM date_trunc('year', now())) = 0
        AND extract(timezone FROM date_trunc('year', now()) + interval '6 months') = 0
""")


def storage_warnings(instance: dg.DagsterInstance) -> list[str]:
    """What is wrong with the instance's database, and the remedy."""
    # Dagster's SQL storages all have this method, though their interface does not.
    if (connect := getattr(instance.run_storage, "connect", None)) is None:
        return []
    with connect() as connection:
        url = connection.engine.url
        if url.get_backend_name() == "postgresql":
            return _time_zone_warnings(connection)
    if url.get_backend_name() == "sqlite" and url.database:
        return _shared_folder_warnings(Path(url.database).resolve().parent)
    return []


def _time_zone_warnings(connection: Connection) -> list[str]:
    database, zone, is_utc = connection.execute(_TIME_ZONE).one()
    if is_utc:
        return []
    name = connection.dialect.identifier_preparer.quote(database)
    return [
        f"Dagster's database is in the time zone {zone}, and Dagster reads its times as UTC, so "
        f"it misjudges when runs began. Run `ALTER DATABASE {name} SET timezone TO 'UTC'`, unset "
        "any PGTZ, and restart Dagster."
    ]


def _shared_folder_warnings(folder: Path) -> list[str]:
    if (kind := _file_system(folder)) not in _NETWORK_FILE_SYSTEMS:
        return []
    return [
        f"Dagster's records are in {folder}, on a network file system ({kind}), where SQLite can "
        "lock up or damage them. Set DAGSTER_HOME to a folder on a local disk, or use PostgreSQL."
    ]


def _file_system(folder: Path) -> str | None:
    """The type of the innermost mount that holds the folder. Only Linux tells."""
    if not _MOUNTS.exists():
        return None
    kinds = {}
    for line in _MOUNTS.read_text(encoding="utf-8", errors="replace").splitlines():
        _, escaped, kind, *_ = line.split(" ")
        mount_point = re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), escaped)
        kinds[Path(mount_point)] = kind.removeprefix("fuse.")
    return next((kinds[each] for each in (folder, *folder.parents) if each in kinds), None)

"""Settings together with the folders that they are run on."""

from pathlib import Path

from pydantic import ValidationError

from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings, load_settings
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import digest

REPORT_PORT = 3031


def with_operations(settings: Settings, **given: object) -> Settings:
    """The settings with those of these `[operations]` values that are not None."""
    update = {name: value for name, value in given.items() if value is not None}
    return settings.model_copy(update={"operations": settings.operations.model_copy(update=update)})


def store_of(settings: Settings) -> Store:
    """The output folder of these settings."""
    operations = settings.operations
    if operations.out is None:
        raise InputError("No output folder is named. Give --out, or set operations.out.")
    root = operations.out.resolve()
    if any(path.resolve() == root for path in operations.extracts):
        raise InputError(f"{root} holds the extracts. Choose another folder for the output.")
    return Store(root)


def reports_url(settings: Settings) -> str:
    """Where a browser finds the reports. It will not follow the UI's link to a plain file.

    The default's path names the output folder, so a link never opens another folder's report.
    """
    default = f"http://127.0.0.1:{REPORT_PORT}/{digest(store_of(settings).root)[:8]}"
    return (settings.operations.report_url or default).rstrip("/")


def remember(store: Store, settings: Settings) -> None:
    """Keep a run's settings in its output folder, so that the UI can carry on from it."""
    store.write(_last_settings(store), settings.model_dump_json(exclude_unset=True).encode())


def last_settings(store: Store) -> Settings | None:
    """The settings of the last run into an output folder, if there was one."""
    store.check_format()
    try:
        settings = Settings.model_validate_json(_last_settings(store).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValidationError:
        raise InputError(f"{_last_settings(store)} is damaged. Run again with --config.") from None
    return with_operations(settings, out=store.root)


def settings_at(place: Path) -> Settings:
    """The settings in a configuration file, or those of the last run into an output folder."""
    if not place.is_dir():
        return load_settings(place)
    if settings := last_settings(Store(place.resolve())):
        return settings
    raise InputError(f"{place} holds no run. Name an output folder or a configuration file.")


def _last_settings(store: Store) -> Path:
    return store.state / "settings.json"

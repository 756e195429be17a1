"""Settings together with the folders that they are run on."""

from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from rm_pipeline.common.names import fold
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings, load_settings
from rm_pipeline.settings.operations import SourceFile
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import digest

REPORT_PORT = 3031
_SOURCE_FILE = TypeAdapter(SourceFile)


def load_configuration(path: Path | None) -> Settings:
    """The settings in a file. With a feed, `origin` is by default the first in `line.buckets`."""
    settings = load_settings(path)
    if not settings.line or not settings.line.timetable or "origin" in settings.model_fields_set:
        return settings
    # Only a line needs pandas, which `check` would otherwise not wait for.
    from rm_pipeline.inventory.reading.tables import read_price_points

    try:
        origins = read_price_points(settings.line.buckets)["origin"]
    except InputError:
        return settings  # Whatever reads the line says so, and the UI must open meanwhile.
    has_the_default = fold(settings.origins[0]) in set(map(fold, origins))
    return settings if has_the_default else settings.model_copy(update={"origin": origins[0]})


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
    store.write(_last_source(store), _SOURCE_FILE.dump_json(settings.operations.source))


def last_settings(store: Store) -> Settings | None:
    """The settings of the last run into an output folder, if there was one."""
    store.check_format()
    try:
        settings = Settings.model_validate_json(_last_settings(store).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValidationError:
        raise InputError(f"{_last_settings(store)} is damaged. Run again with --config.") from None
    try:
        source = _SOURCE_FILE.validate_json(_last_source(store).read_bytes())
    except (FileNotFoundError, ValidationError):
        source = SourceFile()  # It serves only a warning, and earlier releases kept none.
    operations = settings.operations.read_from(source)
    return with_operations(settings.model_copy(update={"operations": operations}), out=store.root)


def configuration_warnings(settings: Settings) -> list[str]:
    """Says so if these are a last run's settings, and their file has been edited since."""
    source = settings.operations.source
    try:
        if source.path is None or source.path.read_text("utf-8-sig", "replace") == source.text:
            return []
    except OSError:
        return []  # The folder stands without the file, as it does on another machine.
    return [
        f"{source.path} has changed since the last run, whose settings are still in use. To use "
        "it, give it to a run with --config, or to `rm-pipeline ui` in place of the folder."
    ]


def settings_at(place: Path) -> Settings:
    """The settings in a configuration file, or those of the last run into an output folder."""
    if not place.is_dir():
        return load_configuration(place)
    if settings := last_settings(Store(place.resolve())):
        return settings
    raise InputError(f"{place} holds no run. Name an output folder or a configuration file.")


def _last_settings(store: Store) -> Path:
    return store.state / "settings.json"


def _last_source(store: Store) -> Path:
    return store.state / "configuration.json"

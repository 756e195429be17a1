"""The errors that a user can act on."""


class InputError(Exception):
    """Bad input or configuration. The message names the cause and the remedy."""


class AmbiguityError(InputError):
    """A file can be read in several ways, and one of the `[extract]` settings would say which."""

    def __init__(self, message: str, setting: str = "", likeliest: str = "") -> None:
        super().__init__(message)
        self.setting, self.likeliest = setting, likeliest


class ClusterError(InputError):
    """The Dask cluster cannot be reached, or cannot do this pipeline's work."""


class DamagedFileError(InputError):
    """A stored table's file cannot be read."""

    def __str__(self) -> str:
        return f"{self.args[0]} is damaged. Delete it and run again, which makes it anew."


class UndeclaredSettingError(Exception):
    """A step read a setting that it does not declare, so its results could go stale unnoticed."""

    def __str__(self) -> str:
        return f"The step reads {self.args[0]}. Add that to the `settings` of its Step."


class DataTestError(Exception):
    """A result broke one of its data tests, and was not stored."""

    def __init__(self, test: str, message: str) -> None:
        super().__init__(test, message)
        self.test = test

    def __str__(self) -> str:
        return str(self.args[1])

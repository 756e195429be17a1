"""The errors that a user can act on."""


class InputError(Exception):
    """Bad input or configuration. The message names the cause and the remedy."""


class ClusterError(InputError):
    """The Dask cluster cannot be reached, or cannot do this pipeline's work."""


class DataTestError(Exception):
    """A result broke one of its data tests, and was not stored."""

    def __init__(self, test: str, message: str) -> None:
        super().__init__(test, message)
        self.test = test

    def __str__(self) -> str:
        return str(self.args[1])

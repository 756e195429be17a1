"""Where local processes keep the sockets through which they talk."""

import os
import tempfile

from rm_pipeline.errors import InputError

# A socket's path may have 103 bytes on macOS, and 107 on Linux. Python's names take 32 of them.
_LONGEST_FOLDER = 103 - 32
_USUAL_FOLDERS = ("/tmp", "/var/tmp")


def socket_folder() -> str:
    """The temporary folder, or a usual one if its path is too long for a socket."""
    for folder in tempfile.gettempdir(), *_USUAL_FOLDERS:
        if len(os.fsencode(folder)) <= _LONGEST_FOLDER and os.access(folder, os.W_OK):
            return folder
    raise InputError(
        f"The temporary folder {tempfile.gettempdir()} has too long a path for a socket. "
        f"Set TMPDIR to a folder whose path has at most {_LONGEST_FOLDER} bytes."
    )

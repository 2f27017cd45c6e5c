"""From files to `Data`. pandas is imported on first use."""

from .arrays import read_matrices
from .files import File
from .log_files import read_log

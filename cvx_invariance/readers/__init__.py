"""From files to `Data`. pandas is imported on first use."""

from .files import File
from .log_files import read_log
from .matrices import read_matrices

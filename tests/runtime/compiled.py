"""An exported safety filter, compiled and called as the Python one is."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np

FLAGS = (
    "-std=c99",
    "-O2",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wshadow",
    "-Wmissing-prototypes",
    "-Werror",
)
COMPILER = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")


def library(source, folder):
    """The source as a loaded library. A process can load only one from each folder."""
    Path(folder, "law.c").write_text(source, encoding="ascii")
    command = [COMPILER, *FLAGS, "-shared", "-fPIC", "law.c", "-o", "law.so"]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if built.returncode:
        raise RuntimeError(built.stderr)
    return ctypes.CDLL(str(Path(folder, "law.so")))


class CompiledFilter:
    """`inside` is what the last step returned: 1, 0 or -1."""

    def __init__(self, source, inputs, folder):
        self.library, self.state, self.inputs, self.inside = library(source, folder), np.zeros(200), inputs, 0

    def _call(self, name, state, *values):
        arrays = [np.array(each, float, ndmin=1) for each in values if each is not None]
        u = np.zeros(self.inputs)
        outputs = [] if name.startswith("reset") else [u]
        returned = getattr(self.library, f"guard_{name}")(*(each.ctypes for each in (state, *arrays, *outputs)))
        return returned, u

    def reset(self, y=None, u=None):
        self._call("reset" if y is None else "reset_at_rest", self.state, y, u)

    def __call__(self, y, wanted, w=None):
        self.inside, u = self._call("step", self.state, y, wanted, w)
        return u

    def track(self, y, set_point, w=None):
        self.inside, u = self._call("track", self.state, y, set_point, w)
        return u

    def would_give(self, y, wanted, w=None):
        """The input of a step that is not taken."""
        return self._call("step", self.state.copy(), y, wanted, w)[1]

"""In every command and mode, each flag either changes what the command does, or is refused."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from cvx_invariance.cli import main

from ..conftest import first
from ..release.surface import flags

LOG = "log.csv --outputs y --inputs u"
LIMITS = "--state-limits -0.6:0.6 --input-limits -1:1"
TASK = f"{LIMITS} --noise 0.25"
MODES = [
    "export law.json",
    f"inspect {LOG}",
    "inspect log.npz",
    "demo",
    "check proof.json",
    "export law.json --filter log.csv",
    f"design {LOG} {TASK}",
    f"design log.npz {TASK}",
    f"design {LOG} {LIMITS} --noise auto",
    f"design {LOG} {LIMITS}",
    f"design {LOG} {TASK} --find-set",
    f"design {LOG} {TASK} --any-law",
    f"design {LOG} {TASK} --ellipsoid",
    f"design {LOG} {LIMITS} --auto --every 1",
    f"verify {LOG} {TASK} --gain -0.2",
    f"verify log.npz {TASK} --gain -0.2",
    "verify log.csv --gain law.json",
]
# For each flag, a value that no mode has or would choose.
VALUES = {
    **dict.fromkeys(["--unheld", "--affine", "--auto", "--find-set", "--any-law", "--ellipsoid", "--no-time"], ""),
    **{"--states": "v", "--outputs": "v", "--inputs": "v", "--disturbances": "w", "--sheet": "first"},
    **{"--time": "slow", "--time-format": "%H:%M", "--period": "2", "--on-change": "y", "--resolution": "0.01"},
    **{"--disturbance-limits": "-2:2", "--pace": "0.1", "--every": "2", "--past": "1", "--memory": "0.5"},
    **{"--outliers": "1", "--without": "9", "--terms": "2", "--time-limit": "0"},
    **{"--state-limits": "-0.55:0.55", "--input-limits": "-0.3:0.3", "--state-point": "0.01", "--input-point": "0.1"},
    **{"--noise": "0.24", "--margin": "1.5", "--risk": "1e-60", "--lam": "0.98", "--rate": "0.5", "--offset": "0.01"},
    **{"--prefer": "wide", "--method": "box", "--solver": "SCS", "--gain": "-0.1", "--name": "other"},
    **{"--json": "new.json", "--plot": "new.png", "--proof": "new.proof", "--log": "new.csv"},
    **{"-o": "new.c", "--output": "new.c", "--filter": "other.csv"},
}
ON_SOME_RESULTS = "--strict", "--accept", "--nearest"  # they act on a doubt or a failure, and have tests of their own


def run(line):
    """The exit status, and all that the command printed or saved, but for its times."""
    printed, before = io.StringIO(), set(Path().iterdir())
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = main(shlex.split(line))
    saved = set(Path().iterdir()) - before
    for path in saved:
        path.unlink()
    return status, re.sub(r", [\d.e-]+ s\n", "", printed.getvalue()), saved


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    random = np.random.default_rng(0)
    u, v = (np.repeat(random.uniform(-1.1, 1.1, 300), random.integers(2, 9, 300))[:300] for _ in range(2))
    y = lfilter([0, 0.7], [1, -0.3], u) + random.uniform(-0.01, 0.01, 300)
    y[150] += 0.2
    time = np.arange(300) + (np.arange(300) > 200)
    log = pd.DataFrame({"time": time, "slow": 2 * np.arange(300), "y": y, "u": u, "v": v, "w": random.normal(size=300)})
    with contextlib.chdir(tmp_path_factory.mktemp("flags")):
        log.to_csv("log.csv", index=False)
        log.assign(y=3 * y).to_csv("other.csv", index=False)
        np.savez("log.npz", U0=u[None, :-1], X0=y[None, :-1], X1=y[None, 1:])
        assert main(f"design {LOG} {LIMITS} --noise 0.25 --json law.json --proof proof.json".split()) == 0
        return Path.cwd()


@pytest.mark.parametrize("mode", first(5, MODES))
def test_every_flag_acts_or_is_refused(mode, folder, monkeypatch):
    monkeypatch.chdir(folder)
    plain, ignored = run(mode), []
    own = [flag for flag in flags()[mode.split()[0]] if flag.startswith("-") and flag not in ("-h", "--help")]
    for flag in (flag for flag in own if flag not in ON_SOME_RESULTS and (VALUES[flag] or flag not in mode)):
        outcome = run(f"{mode} {flag} {VALUES[flag]}")
        if outcome[0] != 2 and outcome == plain:
            ignored.append(flag)
    assert ignored == []

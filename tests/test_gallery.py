"""Each script of the gallery prints the figure that was known beforehand, beside its reference, and draws its sets."""

import runpy

import pytest

from .conftest import ROOT

GALLERY = ROOT / "gallery"
KNOWN = {
    "continuous": "certified; the true flow never leaves S: True",
    "switching": "the true modes keep to that level: True",
    "saturated": "the true plant keeps to that level: True",
    "pendulum": "the true pendulum stays in the set: True",
    "backward": "ours 29.903, the textbook recursion 29.903",
    "forward": "ours 0.2915, the zonotope 0.2915",
    "paper": "ours [0.379, -0.692], published [0.379, -0.692]",
    "minimal_set": "ours [1.299, 2.597], the series [1.299, 2.597]",
    "family": "ours 55.538, the textbook recursion 55.538",
    "cis2m": "ours 95.52, the textbook recursion 95.52",
    "cctmpc": "ours 39.65, the textbook recursion 39.65",
}


@pytest.mark.parametrize("script", sorted(GALLERY.glob("[!_]*.py")), ids=lambda script: script.stem)
@pytest.mark.slow
def test_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(GALLERY)
    runpy.run_path(str(script))
    assert KNOWN[script.stem] in capsys.readouterr().out
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 5000
    assert f"gallery/{script.name}" in (ROOT / "docs/gallery.md").read_text(encoding="utf-8")

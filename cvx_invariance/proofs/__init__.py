"""Writes the proof files that `exact.py` checks. Nothing here needs to be trusted."""

from .writer import proof_text

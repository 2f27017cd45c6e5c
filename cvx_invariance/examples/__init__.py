"""Worked plants, and a suite of problems for comparing solvers."""

from .plants import Example, Oven, Room, heater_log, paper
from .problems import suite

__all__ = ["Example", "Oven", "Room", "heater_log", "paper", "suite"]

"""The problems as CVXPY objects: `.problem`, users' additions, sweeps, solvers."""

from ..plants import PAPER

S, U, DATA, NOISY = PAPER.S, PAPER.U, PAPER.data(), PAPER.data(noise=0.03)

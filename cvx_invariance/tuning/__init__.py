"""`design`: it picks the step, the history, the operating point and the noise bound, and says what would help."""

from .design import design

"""What a test of a log found against the assumptions. `results/doubts.py` decides which tests a result gets."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """The name of a fault, if it has one, and the evidence for it with the next step."""

    topic: str
    text: str

    def is_like(self, doubt: str) -> bool:
        """Whether that doubt has the same topic."""
        return doubt.lower().startswith(f"{self.topic}:")

    def __str__(self) -> str:
        return f"{self.topic.capitalize()}: {self.text}" if self.topic else self.text

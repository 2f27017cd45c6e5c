"""What a test of a log found."""

from typing import NamedTuple


class Finding(NamedTuple):
    """The name of a fault, and the evidence for it with the next step."""

    topic: str
    text: str

    def is_like(self, doubt: str) -> bool:
        """Whether that doubt has the same topic."""
        return doubt.lower().startswith(f"{self.topic}:")

    def __str__(self) -> str:
        return f"{self.topic.capitalize()}: {self.text}"

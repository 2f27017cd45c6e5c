"""What each command does. Each returns whether it succeeded."""

from argparse import Namespace
from collections.abc import Callable

from .demo import demo
from .logs import design, inspect, verify
from .output import Console

Command = Callable[[Namespace, Console], bool]

__all__ = ["Command", "Console", "demo", "design", "inspect", "verify"]

"""The `planner` command. It only parses: each command calls the public function of the same name."""

from planner.cli.commands import main

__all__ = ["main"]

"""The `stochopt` command."""

from stochopt.cli._main import main

"""The `stopline` command. It only parses, calls the library and prints."""

from stopline.experiments.cli.process import main

__all__ = ["main"]

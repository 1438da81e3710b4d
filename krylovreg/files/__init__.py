"""Reading and writing the user's files."""

from krylovreg.files.reading import read

__all__ = ["read"]

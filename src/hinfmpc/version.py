"""The release, apart from the root so that any module may import it."""

__version__ = "0.2.0"

"""Write a controller, or a fixed gain, as plain C99."""

from hinfmpc.export.folder import export_c

__all__ = ["export_c"]

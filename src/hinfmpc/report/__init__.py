"""One self-contained HTML page that sets out a design and the evidence for it."""

from hinfmpc.report.page import write_report

__all__ = ["write_report"]

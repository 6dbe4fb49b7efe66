"""`report.html`: one file that opens offline and runs no script."""

from hil.report.run import write_run_report
from hil.report.sweep import write_sweep_report

__all__ = ["write_run_report", "write_sweep_report"]

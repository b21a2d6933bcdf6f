"""Writes a report in the form that its file's name asks for."""

from pathlib import Path

from pipeline.reports.report_page import write_html
from pipeline.reports.report_text import write_text
from pipeline.reports.report_workbook import write_xlsx
from pipeline.reports.section import Report

RENDERERS = {".html": write_html, ".xlsx": write_xlsx, ".txt": write_text}


def write_report(report: Report, path: Path) -> None:
    RENDERERS[path.suffix.lower()](report, path)

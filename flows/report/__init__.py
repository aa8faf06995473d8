"""The report: one HTML file for someone deciding on an investment."""

from jinja2 import Template

from flows.export import write_file
from flows.summary import summary
from storage.results import Location, find_store, open_results
from sweeps.sizing import size, study_cells

REPORT_NAME = "report.html"
_PAGE = '<!doctype html><meta charset="utf-8"><title>{{ name }}</title><pre>{{ text }}</pre>'


def write_report(location: Location) -> str:
    """Write `report.html` beside a store, from the store alone, and return where it is."""
    results = study_cells(open_results(location))
    page = Template(_PAGE, autoescape=True).render(name=results.attrs["name"], text=summary(size(results)))
    return write_file(find_store(location)[0], REPORT_NAME, page.encode())

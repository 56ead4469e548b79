"""Small invented downloads, and a scenario of one town that reads them."""

import csv
import io
from datetime import datetime, timedelta

import xlsxwriter

import spotlab

MIDNIGHT = datetime(2025, 3, 1)
TABLES = {
    "buses.csv": "name\nhub\n",
    "generators.csv": "name,bus,max_mw,marginal_cost\nsteam,hub,90000,300\n",
    "users.csv": "name,bus,load_mw,profile\ntown,hub,1,load\n",
}


def as_csv(rows, delimiter=","):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return out.getvalue()


def write_sheets(path, sheets):
    """A cell given as a pair has that number format."""
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write(r, c, cell[0], book.add_format({"num_format": cell[1]}))
                    else:
                        sheet.write(r, c, cell)


def write_files(folder, files, toml="", start="2025-03-01"):
    """A file is text, rows, or rows by sheet."""
    settings = {"scenario.toml": f"format_version = 1\nstart = {start}\n{toml}"}
    for name, content in (TABLES | settings | files).items():
        if isinstance(content, dict):
            write_sheets(folder / name, content)
        elif content is not None:
            text = content if isinstance(content, str) else as_csv(content)
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def load(folder, files, toml="", start="2025-03-01"):
    return spotlab.load(write_files(folder, files, toml, start))


def profile(scenario, name="load", scale=1.0):
    """The profile's forecast in each period of the run."""
    periods = scenario.days * scenario.periods
    return scenario.forecast([(scale, name)]).window(0, periods).ravel().tolist()


def hourly(titles, *columns, first=MIDNIGHT):
    """A plain table whose times are the starts of hours."""
    rows = enumerate(zip(*columns, strict=True))
    return [["time", *titles], *([first + timedelta(hours=h), *cells] for h, cells in rows)]

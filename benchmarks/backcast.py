"""Backcast a disclosure file, and print its errors beside the baselines' and the time that it took.

    python benchmarks/backcast.py FILE ROLE=COLUMN... [--from DAY] [--to DAY] [--picture PAGE.html]

The picture shows the last 14 days, whichever they are.
"""

import argparse
import time

import spotlab


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("roles", nargs="+")
    parser.add_argument("--from", dest="first_day")
    parser.add_argument("--to", dest="last_day")
    parser.add_argument("--picture")
    given = parser.parse_args()

    use = dict(role.split("=", 1) for role in given.roles)
    began = time.perf_counter()
    done = spotlab.backcast(given.file, use, first_day=given.first_day, last_day=given.last_day)
    seconds = time.perf_counter() - began

    print(done)
    print(done.comparison)
    print(f"{seconds:.1f} s for {len(done.fits)} days of {done.scenario.periods} periods")
    misses = done.comparison.prices.sub(done.prices["observed"], axis=0).abs()
    print("Mean absolute error by month")
    print(misses.drop(columns="observed").groupby(misses.index.to_period("M")).mean().round(1))
    print(done.fits.describe().loc[["min", "mean", "max"]].round(2).to_string())

    if given.picture:
        days = done.fits.index[-14:]
        figure = done.comparison.between(days[0], days[-1]).overlay()
        figure.data = figure.data[:2]
        figure.write_html(given.picture, config={"displayModeBar": False})


if __name__ == "__main__":
    main()

"""Who pays whom: energy, contracts, ancillary services, uplift and tariffs.

`daily.py` lists a day's payments in order. Each of them has a module of its own.
"""

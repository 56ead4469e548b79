"""The audit of the ledger. `ledger.py` holds its checks, and the rest work out what is due."""

"""An independent check of every clearing and payment. It shares no code with them.

`auditor.py` takes a day through the inter-provincial market (`trade.py`), each stage's clearing
(`stage.py`) and the ledger (`money/`). To check a new rule of the clearing, write an `Audit`
(`base.py`) and add it to `AUDITS` in `stage.py`.
"""

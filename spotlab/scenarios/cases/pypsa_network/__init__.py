"""Reading a PyPSA network. `scenario.read_pypsa` is the way in.

`specification` lists PyPSA's attributes. `tables`, `snapshots` and `network` read the files,
`timeline` lays snapshots on market days, and the other modules each translate some components.
"""

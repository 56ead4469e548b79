"""The live view: mesa's Solara page around a simulation. `page` and `server` need the extra."""

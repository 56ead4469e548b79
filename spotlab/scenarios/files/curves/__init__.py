"""Series files as they were downloaded. `reading.py` tells the story, from sheet to Series."""

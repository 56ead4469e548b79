"""Work on offers before they are cleared: validation, mitigation, and stepped curves."""

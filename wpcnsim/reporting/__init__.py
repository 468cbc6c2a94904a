"""One HTML page on results and sweeps. Python prepares its data, and `web/` draws it."""

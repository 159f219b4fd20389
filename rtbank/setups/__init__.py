"""Set-ups: processors as TOML files, fitted to an input, and controlled from other programs."""

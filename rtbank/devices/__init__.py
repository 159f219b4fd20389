"""Audio devices: choosing one, running a processor on it, and keeping its stream going."""

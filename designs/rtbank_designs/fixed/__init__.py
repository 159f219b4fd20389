"""Banks in integer arithmetic: what every family's integer form shares."""

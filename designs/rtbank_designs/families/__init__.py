"""The families. Each module or folder here but `shared` registers itself by defining `FAMILY`."""

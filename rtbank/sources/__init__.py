"""Sound in real time, from a device, a file or a signal, for the screens and the studio."""

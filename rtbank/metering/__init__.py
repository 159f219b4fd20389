"""The parts that a `Meter` is put together from."""

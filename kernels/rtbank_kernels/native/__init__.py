"""What every kernel is made of: compiling, calling, memory, vectors and thread hand-over."""

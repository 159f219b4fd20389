"""Takes kernels out of this process: their memory as one image, and their code as objects."""

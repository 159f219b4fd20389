"""Any processor as a C library or an LV2 plug-in, made of the kernels that Python runs."""

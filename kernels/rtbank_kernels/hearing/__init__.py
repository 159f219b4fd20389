"""The hearing aid's kernels. They run on any family's taps and import none."""

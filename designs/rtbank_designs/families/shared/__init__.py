"""The resonator loop that several of Zhang's families are built on. It is not a family."""

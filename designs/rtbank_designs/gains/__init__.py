"""Curves of gain over frequency and level, and the tap weights that realise them."""

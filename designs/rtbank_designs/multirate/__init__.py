"""The lowered rate at which a meter runs each band, its filters, and how merges are read."""

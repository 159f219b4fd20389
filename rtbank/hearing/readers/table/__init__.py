"""Works out the layout of a table of thresholds or gains, in stages.

They run in this order: `axes`, `layout`, `columns`, `context`, `entries`. Each asks `labels` what a
cell means, and the known words are in `vocabulary`.
"""

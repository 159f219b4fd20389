"""Works out the layout of a table of thresholds or gains, in stages."""

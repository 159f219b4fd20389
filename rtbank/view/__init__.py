"""Every terminal screen: the analyser and its sources, and the controls of `eq` and `aid`."""

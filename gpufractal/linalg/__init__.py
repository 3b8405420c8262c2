"""The bordered systems that RBF interpolation and kriging share, whole or by neighbourhood."""

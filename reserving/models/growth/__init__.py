"""The hierarchical growth-curve model of Zhang, Dukic and Guszcza (2012), and its sampler."""

"""The bases of the estimators, and the results that several of them publish."""

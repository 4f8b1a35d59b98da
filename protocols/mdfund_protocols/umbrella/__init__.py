"""Umbrella sampling: its windows, its estimator and its report."""

"""Delivery: the terminal, progress, files and the HTML report."""

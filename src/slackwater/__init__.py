"""Decant, whiten, forecast and watch many time series."""

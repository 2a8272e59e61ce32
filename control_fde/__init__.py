"""Fault detection, estimation and isolation filters for python-control."""

"""Alarms, names and sizes of faults, from the likelihood of the innovations."""

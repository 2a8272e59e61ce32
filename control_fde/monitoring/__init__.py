"""Alarms and estimates from recorded and live signals."""

"""The one reader of recorded signals, and their clock."""

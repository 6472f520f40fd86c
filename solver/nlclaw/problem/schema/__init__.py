"""An experiment as plain data, and the keys that it may have."""

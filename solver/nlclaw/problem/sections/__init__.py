"""From the text of each section to its meaning."""

"""Text tables with one sample a row."""

"""What is particular to one recorder."""

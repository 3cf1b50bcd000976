"""What a recipe does on people whom it never saw."""

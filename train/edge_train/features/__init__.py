"""Each recording's features, from the clinic's own signal path, kept on disk."""

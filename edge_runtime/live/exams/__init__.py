"""Record exams, and keep them on disk."""

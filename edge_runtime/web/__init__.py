"""The live page. It only reads what the working loop has published, so it cannot delay an epoch."""

"""The printable report, and the wording that it shares with the live page."""

LANGUAGES = ("en", "pt", "fr")

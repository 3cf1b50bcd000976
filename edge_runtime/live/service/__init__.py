"""The working loop, and what it decides: whose signal this is, and whether to raise an alarm."""

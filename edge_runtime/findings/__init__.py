"""Plain measurements of the signal, which owe nothing to training data. docs/findings.md gives the methods."""

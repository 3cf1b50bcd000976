"""From model inputs to a verdict. `pipeline.Analysis` ties the stages together."""

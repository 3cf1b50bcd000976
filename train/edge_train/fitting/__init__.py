"""From training people to a checkpoint, with its thresholds."""

"""The `edge-eeg` command: one file a subcommand, loaded only when it runs."""

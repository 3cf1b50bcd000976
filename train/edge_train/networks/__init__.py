"""One file a network, the recipes that configure them, and the checkpoint that holds them."""

"""One file a network, all behind `base.Network`. `registry.NETWORKS` lists them."""

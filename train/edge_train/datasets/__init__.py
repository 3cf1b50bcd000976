"""Join folders into one data set, and make semi-synthetic and perturbed recordings from it."""

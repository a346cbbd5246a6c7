"""The mathematics of losses: capping claims, crediting large ones, development to ultimate, and trend."""

"""The steps from extracts to published results, in order. They use no Prefect: `flows` and `tasks` wrap them in it."""

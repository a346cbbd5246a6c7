"""The extracts as a draft looks at them: sampled columns, what their names and values hint at, and how they join."""

"""What an extract's rows are, and which count: changes to a policy, a claim's entries, or a triangle's cells."""

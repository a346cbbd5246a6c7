"""What the estimators share: checked arrays, sufficient statistics, a root finder, scores and notebook display."""

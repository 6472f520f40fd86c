"""What is wrong or doubtful about a run."""

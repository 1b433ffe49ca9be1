"""What a survey is, what a method is, and how blocks are run."""

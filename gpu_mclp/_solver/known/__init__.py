"""What is known of a problem: plans, bounds, what is left to prove, and the answers."""

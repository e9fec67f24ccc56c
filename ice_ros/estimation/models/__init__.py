"""What is assumed before any measurement: motion, weights and the prior mixture."""

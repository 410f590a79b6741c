"""What a programme costs, and the loss that it leaves."""

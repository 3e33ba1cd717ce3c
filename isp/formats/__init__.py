"""What pixels mean and how they lie in memory, apart from any frame."""

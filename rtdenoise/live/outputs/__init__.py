"""What a run gives out beside the cleaned samples. None of it may make the relay wait."""

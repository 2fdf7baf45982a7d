"""What a claim costs: its mean, its inflation and the law of its size."""

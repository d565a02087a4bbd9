"""What a design really carries: kinds of modes, the paper's measures, and local reinforcement."""

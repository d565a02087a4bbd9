"""What a design really carries: its modes on the fine grid, their kinds, repairs, and the verdict."""

"""The method of moving asymptotes, and the strategies that steer it."""

"""Single queues, and open, closed and loss networks."""

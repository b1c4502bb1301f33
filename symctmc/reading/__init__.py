"""From what users type to expressions, rates and states. Nothing is ever evaluated as code."""

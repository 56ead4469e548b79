"""The mesa agents, and the strategies that they bid with."""

"""The parts of the reinforcement-learning environments."""

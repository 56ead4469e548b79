"""The parts of the search for a unit commitment, which `scuc` puts together."""

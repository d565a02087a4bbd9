"""Designs in the formats of other programs: arrays, pictures, surfaces and decks."""

"""The parts with which the doctor guesses the input settings, tries them, and judges the result."""

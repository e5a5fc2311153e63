"""The maths: arrays in, arrays out, one step of the method a file."""

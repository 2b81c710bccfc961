"""The model compiler: from a function of parameters to the program that the core runs."""

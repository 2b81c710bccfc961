"""The errors of a model that is wrong whatever values its parameters have."""


class ModelError(ValueError):
    """A model breaks a rule or a limit."""


class ModelTypeError(TypeError):
    """A model gives a system an argument of the wrong kind."""

"""Defaults that can be told from the same value given by the user."""


class DefaultText(str):
    """A string argument that was left out."""


DEFAULT_BOUND: str = DefaultText("hoeffding")

"""Default arguments that can be distinguished from the same value passed by the user."""


class DefaultText(str):
    """A string whose type marks it as a default, which the user did not pass."""


DEFAULT_BOUND: str = DefaultText("hoeffding")

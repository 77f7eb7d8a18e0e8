"""The exceptions that hornmill raises."""


class Error(Exception):
    """Any failure of hornmill, such as a full disk or a loss that diverges."""

    __module__ = "hornmill"


class InputError(Error, ValueError):
    """The data, the configuration or a query is wrong. The message says how to correct it."""

    __module__ = "hornmill"

    def __init__(self, message: str) -> None:
        super().__init__(message)
        if " --" in message:
            self.add_note("In Python a flag is a keyword: --columns a,b,c is columns='a,b,c'.")

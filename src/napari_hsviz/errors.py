"""The one error that users are meant to see."""


class InputError(ValueError):
    """A file, array or option that cannot be used. It is a `ValueError`, and names the cause.

    Examples
    --------
    >>> try:
    ...     hsviz.render(hsviz.sample_cube(), "pcb")
    ... except hsviz.InputError as error:
    ...     print(error)
    unknown method 'pcb'; did you mean 'pca'? ...
    """

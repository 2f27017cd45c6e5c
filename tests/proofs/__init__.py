from cvx_invariance import exact


def verdict(text):
    """The exit status that a file with this text gets, and the report or the cause."""
    try:
        return 0, exact.check(text)
    except exact.NotProvenError as error:
        return 1, str(error)
    except exact.MalformedError as error:
        return 2, str(error)

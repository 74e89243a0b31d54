"""Failures that a person can act on. The command line prints them without a traceback."""


class CitygateError(Exception):
    """Its text names the cause and, where there is one, the remedy."""

    exit_code = 1


class BadInputError(CitygateError):
    """A file, flag or setting is wrong. Nothing was written or published."""

    exit_code = 2


class UnreachableError(CitygateError):
    """Kafka or Redis does not answer, or cannot serve. Services wait and try again."""


class RefusedError(CitygateError):
    """Going on could bill wrongly, or a server refused the login. Services stop."""


class ArchivedError(CitygateError):
    """The reads that an answer needs are out of Redis."""

    def __init__(self, month: str) -> None:
        super().__init__(f"The reads of {month} are archived; run `citygate restore {month}`.")
        self.month = month


class StoreChangedError(UnreachableError):
    """Redis restarted, or lost or replaced its data. Services check it again before going on."""


class DamagedStoreError(CitygateError):
    """Something in Redis cannot be read. The work that needs it waits, with an alert."""


class ForbiddenError(CitygateError):
    """The answer is the same whether or not what was asked for exists."""


class ConflictError(CitygateError):
    """The request is sound, but things have changed or its time has passed."""

"""A shard's work that fails part of the way through."""


def failing(error, steps, rounds):
    """Run `steps` for at most so many rounds, and then raise `error`."""
    inbox = None
    for _ in range(rounds):
        try:
            inbox = yield steps.send(inbox)
        except StopIteration:
            break
    raise error

import time


def wait_for(condition, what="the condition", timeout_s=30.0):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s} s for {what}")
        time.sleep(0.02)
    return result
